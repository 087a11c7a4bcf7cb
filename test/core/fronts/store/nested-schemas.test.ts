import { expect, it } from 'vitest'
import { ok } from '../../../support/people.js'
import { reader } from '../../../support/sealed.js'

it("holds a local write to what its grandparent's schema says", async () => {
  const { store, uid } = await reader('Alice')
  const comment = { $create: { allow: 'any', unless: { closed: true } }, text: { allow: 'uid', immutable: true } }
  store.registerType({ type: 'team', write: { $child: { task: { $child: { comment } } } } })
  for (const type of ['task', 'comment']) store.registerType({ type, share: { ref: 'parent' } })
  const write = { $child: { task: { $create: 'any', $child: { comment: { $create: 'any' } } } } }
  const team = await ok(store.add('team', { uid, write }))
  const [open, closed] = await ok(
    store.addMany(
      'task',
      [false, true].map((closed) => ({ uid, parent: team, closed })),
    ),
  )
  const hash = await ok(store.add('comment', { uid, parent: open, text: 'Hi' }))
  expect((await store.edit(uid, { hash }, { $set: { text: 'Ho' } }))[0]).toMatchObject([{ code: 'IMMUTABLE' }])
  expect((await store.add('comment', { uid, parent: closed }))[0]).toMatchObject([{ code: 'DISABLED' }])
  expect(await store.can(uid, closed, { $create: 'comment' })).toBe(false)
})
