import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { applySteps } from '../../../../core/format/edits/apply.js'
import { diffSteps } from '../../../../core/format/edits/diff.js'
import { parseSteps } from '../../../../core/format/edits/steps.js'
import { ok, people, person, refused } from '../../../support/people.js'

const contentOf = ({ hash, uid, createdAt, updatedAt, ...content }) => content
const items = [
  { k: 1, tag: { a: 'x' } },
  { k: 2, tag: { a: 'y' } },
]

async function noteWith(content) {
  const alice = await person('Alice')
  return { ...alice, hash: await ok(alice.store.add('note', { uid: alice.uid, ...content })) }
}

describe('an edit', () => {
  it.each([
    [{ a: 1 }, { $set: { 'b.c': 2, a: null } }, { a: null, b: { c: 2 } }],
    [{ a: [1, 2] }, { $set: { 'a.1': 3 } }, { a: [1, 3] }],
    [{ a: 1, b: { c: 2 } }, { $unset: { a: true, 'b.c': '' } }, { b: {} }],
    [{ a: 1 }, { $inc: { a: -3, b: 2 } }, { a: -2, b: 2 }],
    [{ a: [1] }, { $push: { a: { $each: [1, 2] }, b: { x: 1 } } }, { a: [1, 1, 2], b: [{ x: 1 }] }],
    [{ a: [{ x: 1 }] }, { $addToSet: { a: { $each: [{ x: 1 }, 2, 2] } } }, { a: [{ x: 1 }, 2] }],
    [{ a: [1, 2, 1] }, { $pull: { a: 1 } }, { a: [2] }],
    [{ items }, { $pull: { items: { k: 1 } } }, { items: [items[1]] }],
    [{ items }, { $pull: { items: { 'tag.a': 'y' } } }, { items: [items[0]] }],
    [{ items }, { $pull: { 'items.k': 2 } }, { items: [items[0]] }],
    [{ a: [1, 2, 3] }, { $pullAll: { a: [1, 3] } }, { a: [2] }],
    [
      {},
      { $set: { 'constructor.prototype.polluted': true, toString: 1 } },
      { constructor: { prototype: { polluted: true } }, toString: 1 },
    ],
  ])('of %j by %j gives %j', async (before, update, after) => {
    const { store, hash, edit } = await noteWith(before)
    await edit(hash, update)
    expect([contentOf(await store.get(hash)), {}.polluted]).toEqual([after, undefined])
  })

  it.each([
    [{ $rename: { a: 'b' } }, /\$rename/],
    [{ a: 2 }, /operator/],
    [{}, /./],
    [{ $inc: { text: 1 } }, /"text"/],
    [{ $push: { text: 1 } }, /"text"/],
    [{ $set: { uid: 1 } }, /"uid"/],
    [{ $set: { parent: 1 } }, /"parent"/],
    [{ $set: { 'list.$': 1 } }, /filter/],
    [{ $set: { '__proto__.polluted': 1 } }, /__proto__/],
    [{ $set: { a: { __buf: '00' } } }, /__buf/],
    [{ $set: { a: [{ b: NaN }] } }, /"a\.0\.b"/],
    [{ $set: { a: 'x'.repeat(1 << 20) } }, /1 MiB/],
  ])('%# is refused with its cause, and writes nothing', async (update, cause) => {
    const { store, uid, hash } = await noteWith({ text: 't', list: [1] })
    const before = await store.exportBundle()
    expect((await refused(store.edit(uid, { hash }, update))).message).toMatch(cause)
    expect(await store.exportBundle()).toEqual(before)
  })

  it('by position finds its item by its matcher, wherever a concurrent edit has moved it', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']], { items })
    await alice.serve(bob)
    await alice.edit(hash, { $pull: { items: { k: 1 } } })
    await bob.edit(hash, { $set: { 'items.$.tag.a': 'z' } }, { 'items.k': 2 })
    await bob.serve(alice)
    expect((await alice.store.get(hash)).items).toEqual([{ k: 2, tag: { a: 'z' } }])
    expect(await refused(alice.store.edit(alice.uid, { hash, 'items.k': 1 }, { $set: { name: 'x' } }))).toMatchObject({
      code: 'NO_MATCH',
    })
  })

  it('of a document that was deleted meanwhile counts, and does nothing', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']])
    await alice.serve(bob)
    await alice.edit(hash, { $delete: true })
    const late = await bob.edit(hash, { $set: { name: 'Late' } })
    await bob.serve(alice)
    await alice.serve(bob)
    expect([await bob.store.get(hash), await bob.store.count('discussion'), await alice.status(late)]).toEqual([
      null,
      0,
      'valid',
    ])
    expect(await refused(bob.store.edit(bob.uid, { hash }, { $set: { name: 'x' } }))).toMatchObject({ code: 'DELETED' })
  })
})

describe('save', () => {
  it('writes only the difference, so that a concurrent edit of another field survives', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']], { about: { a: 1, b: 1 }, tags: ['x'] })
    await alice.serve(bob)
    await bob.edit(hash, { $set: { 'about.b': 2 }, $push: { tags: 'bob' } })
    const change = await ok(alice.store.save(alice.uid, hash, { about: { a: 2, b: 1 }, tags: ['x', 'alice'] }))
    expect(await ok(alice.store.save(alice.uid, hash, await alice.store.get(hash)))).toEqual(change)
    await bob.serve(alice)
    const doc = await alice.store.get(hash)
    expect([doc.about, doc.tags, doc.name, doc.members.length]).toEqual([
      { a: 2, b: 2 },
      ['x', 'bob', 'alice'],
      undefined,
      2,
    ])
  })

  it('finds steps that lead from any content to any other, keyed arrays included', () => {
    const value = fc.jsonValue({ maxDepth: 2 }).filter((each) => !/__(proto__|buf|date)/.test(JSON.stringify(each)))
    const keyed = fc.uniqueArray(fc.record({ k: fc.nat(5), v: value }, { requiredKeys: ['k'] }), {
      selector: (item) => item.k,
    })
    const content = fc
      .record({ a: value, b: value, keyed }, { requiredKeys: [] })
      .map((each) => JSON.parse(JSON.stringify(each)))
    const property = fc.property(content, content, (before, after) => {
      const frozen = JSON.stringify(before)
      expect(applySteps(before, parseSteps(diffSteps(before, after, { keyed: 'k' })), { keyed: 'k' })).toEqual(after)
      expect(JSON.stringify(before)).toBe(frozen)
    })
    fc.assert(property, { seed: 7, numRuns: 1000 })
  })
})
