import { expect, it } from 'vitest'
import { ok, person, refused } from '../../support/people.js'
import { launch, ROOT } from '../../support/processes.js'

it('a wrong field or enum value is a compile error, and a right one is not', async () => {
  const flags = [
    '--ignoreConfig',
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2024',
    '--types',
    'node',
  ]
  const { code, stdout } = await launch(
    process.execPath,
    ['node_modules/typescript/bin/tsc', ...flags, 'test/core/schema/typed-app.ts', 'test/adapters/app/typed-app.ts'],
    { cwd: ROOT },
  ).ended
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' })
})

it('a bound store reads and writes its own type alone', async () => {
  const { store, uid, start } = await person('Alice')
  const tasks = store.type({ type: 'task', search: (doc) => ({ title: doc.title }) })
  const [hash, other] = [await ok(tasks.add({ uid, title: 'Pack' })), await start()]
  await ok(tasks.edit(uid, { hash }, { $set: { done: true } }))
  expect([
    await tasks.count(),
    await tasks.find('pa'),
    await store.type('discussion').find('pa'),
    await tasks.get(other),
  ]).toEqual([1, [hash], [], null])
  expect(await refused(tasks.edit(uid, { hash: other }, { $delete: true }))).toMatchObject({ code: 'WRONG_TYPE' })
})
