// The rules that differ in format 2, and what its terms show.

import { expect, it } from 'vitest'
import { readOperation } from '../../../../core/format/changes/operation.js'
import { logOf } from '../../../support/forging.js'
import { ok, person, refused } from '../../../support/people.js'
import { readers } from '../../../support/sealed.js'

const child = (who, type, parent, fields = {}) =>
  who.store.add(type, { uid: who.uid, parent, share: { ref: 'parent' }, ...fields })
const trying = async (who, hash, update, options?) =>
  (await who.store.edit(who.uid, { hash }, update, options))[0]?.[0].code ?? 'done'

const NESTED = {
  $child: { task: { $create: 'any', '*': 'any', $child: { comment: { $create: ['^uid', '^assignee'], '*': 'uid' } } } },
}

it('a root governs its grandchildren, whatever rules those between carry', async () => {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.startSealed([bob, carol], { write: NESTED })
  const task = await ok(
    child(alice, 'task', hash, {
      assignee: bob.uid,
      title: 'hidden',
      write: { $child: { comment: { $create: 'any', '*': 'any' } } },
    }),
  )
  const comment = await ok(child(alice, 'comment', task))
  for (const who of [bob, carol]) await alice.serve(who)
  await ok(child(bob, 'comment', task))
  expect([
    (await refused(child(carol, 'comment', task))).code,
    await trying(bob, comment, { $set: { text: 'x' } }),
  ]).toEqual(['FORBIDDEN', 'FORBIDDEN'])
  await carol.edit(task, { $set: { assignee: carol.uid } })
  await ok(child(carol, 'comment', task))
})

it('terms hold a field only while a rule names it and it holds uids', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob], { write: NESTED })
  const task = await ok(child(alice, 'task', hash, { assignee: bob.uid, watcher: bob.uid }))
  await alice.edit(task, { $set: { assignee: 'someone else' } })
  await alice.edit(task, { $set: { assignee: [alice.uid] } })
  const [created, unnamed, named] = (await logOf(alice, hash)).slice(1).map(readOperation)
  expect([Object.keys(created.content), created.fields]).toEqual([['share', 'assignee'], ['watcher']])
  expect([unnamed.steps, unnamed.fields, named.steps]).toEqual([
    [[1, ['assignee']]],
    ['assignee'],
    [[0, ['assignee'], [alice.uid]]],
  ])
  await alice.serve(bob)
  expect((await bob.store.history(task)).data.map(({ new_value }) => new_value.assignee)).toEqual([
    bob.uid,
    'someone else',
    [alice.uid],
  ])
})

it("'*' opens neither write nor share", async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.start([[bob, 'admin']])
  await alice.serve(bob)
  const updates = [{ name: 'x' }, { write: {} }, { 'share.self': true }, { members: [] }]
  const outcomes = []
  for (const $set of updates) outcomes.push(await trying(bob, hash, { $set }))
  expect(outcomes).toEqual(['done', 'FORBIDDEN', 'FORBIDDEN', 'done'])
})

it("an owner may always edit members, write and share, unless that field's own rule is 'none'", async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.start([[bob, 'admin']], { write: { '*': 'none', share: 'none', write: bob.uid } })
  const outcomes = []
  for (const $set of [{ name: 'x' }, { 'share.self': true }, { members: [] }, { 'write.name': 'uid' }])
    outcomes.push(await trying(alice, hash, { $set }))
  expect(outcomes).toEqual(['FORBIDDEN', 'FORBIDDEN', 'done', 'done'])
})

it('the owner alone replaces the roles, and rules and groups follow', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.start([[bob, 'member']])
  const board = await ok(
    alice.store.add('board', { uid: alice.uid, share: { groups: { [hash.toString('hex')]: { role: 'admin' } } } }),
  )
  await alice.serve(bob)
  const roleHierarchy = ['member', 'admin']
  expect([
    await trying(bob, hash, {}, { roleHierarchy }),
    await trying(alice, hash, {}, { roleHierarchy }),
    await bob.store.get(board),
  ]).toEqual(['FORBIDDEN', 'done', null])
  await alice.serve(bob)
  expect([await bob.store.can(bob.uid, hash, 'name'), await bob.store.get(board)]).toEqual([true, expect.anything()])
})

it('any member may remove themselves, and nobody else', async () => {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.startSealed([bob, carol])
  await alice.serve(bob)
  const without = (who) => trying(bob, hash, { $pull: { members: { userId: who.uid } } })
  expect([await without(carol), await without(bob)]).toEqual(['FORBIDDEN', 'done'])
})

it('an edit that meets a delete shows once the document is back', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob], { write: { $child: { message: { $create: 'any', '*': 'any' } } } })
  const message = await alice.post(hash, 'one')
  await alice.serve(bob)
  await alice.edit(message, { $delete: true })
  await bob.edit(message, { $set: { tag: 'late' } })
  await bob.serve(alice)
  expect(await alice.store.get(message)).toBeNull()
  await ok(alice.store.restore(alice.uid, message, { at: message, fields: ['text'] }))
  expect([await alice.store.get(message), alice.voids]).toMatchObject([{ text: 'one', tag: 'late' }, []])
})

it('format 1 refuses what is new, and every store edits both', async () => {
  const [[alice], old] = [await readers('Alice'), await person('Old')]
  const [first, second] = [await old.start([[alice, 'admin']]), await alice.start([[old, 'admin']])]
  expect([
    (await refused(old.store.add('note', { uid: old.uid, write: NESTED }))).code,
    await trying(old, first, { $set: { write: NESTED } }),
    await trying(old, first, {}, { roleHierarchy: ['a'] }),
  ]).toEqual(Array(3).fill('NEEDS_FORMAT_2'))
  await old.serve(alice)
  await alice.post(first, 'one')
  await alice.serve(old)
  await old.post(second, 'two')
  const formats = async (hash) => (await logOf(old, hash)).map(({ format }) => format)
  expect([await formats(first), await formats(second)]).toEqual([
    [1, 1],
    [2, 2],
  ])
})
