import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ok, openStore, scratchFolder } from '../../../support/people.js'
import { json, varve } from '../../../support/processes.js'

it('varve query joins conditions, counts by value, and lists deleted documents', async () => {
  const dir = scratchFolder()
  const store = openStore(join(dir, 'varve.db'))
  const { uid } = await store.identity.create({ name: 'Alice' })
  const [hash] = await ok(
    store.addMany(
      'task',
      [0, 1, 2, 3, 4].map((n) => ({ uid, n, odd: n % 2 === 1 })),
    ),
  )
  await ok(store.edit(uid, { hash }, { $delete: true }))
  const query = (...flags) => json(['query', 'task', '--dir', dir, ...flags])

  const where = ['--where', '{"$or":[{"n":1},{"n":{"$gt":2}}]}', '--where', '{"$or":[{"n":{"$nin":[3]}}]}']
  expect(await query(...where, '--count-by', 'odd')).toEqual([
    { value: false, count: 1 },
    { value: true, count: 1 },
  ])
  expect(await query('--deleted')).toMatchObject([{ n: 0 }])
})

it('varve query takes a value for text where the schema has text', async () => {
  const dir = scratchFolder()
  const store = openStore(join(dir, 'varve.db'))
  const zip = { type: 'string' }
  const size = { type: 'enum', values: ['1', 2] }
  await store.registerType({ type: 'place', fields: { zip, size, near: { type: 'array', items: { zip } } } })
  const { uid } = await store.identity.create({ name: 'Alice' })
  await ok(store.add('place', { uid, zip: '90100', size: '1', near: [{ zip: '1.50' }], n: 3 }))
  const where = ['zip=90100', 'size=1', 'near.zip=1.50', 'near.0.zip=1.50', 'n=3'].flatMap((each) => ['--where', each])
  expect(await json(['query', 'place', '--dir', dir, ...where])).toHaveLength(1)
})

it('says what --database takes, and does not repeat a password', async () => {
  const { code, stderr } = await varve(['query', 'note', '--database', 'me:hunter2@127.0.0.1:5432/db'])
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^varve: --database takes a URL, such as postgres:/)])
  expect(stderr).not.toContain('hunter2')
})
