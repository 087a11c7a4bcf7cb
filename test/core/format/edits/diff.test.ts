import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { MAX_PASSES } from '../../../../core/format/changes/limits.js'
import { applySteps } from '../../../../core/format/edits/apply.js'
import { compileUpdate } from '../../../../core/format/edits/compile.js'
import { diffSteps } from '../../../../core/format/edits/diff.js'
import { mostPasses } from '../../../../core/format/edits/passes.js'
import { parseSteps, PULL_ALL, SET, WITHIN } from '../../../../core/format/edits/steps.js'
import { deviceOf, ok, person } from '../../../support/people.js'

/** What two edits of one content fold to, in either order. An edit is an update, or alters a copy that is then saved. */
function merges(start, ...edits) {
  const steps = edits.map((edit) => {
    if (typeof edit !== 'function') return parseSteps(compileUpdate(edit, {}, start, {}).steps)
    const copy = structuredClone(start)
    edit(copy)
    return parseSteps(diffSteps(start, copy, {}))
  })
  return [steps, steps.toReversed()].map((order) => applySteps(start, order.flat(), {}))
}

const item = (id, done = false) => ({ id, done })
const named = (name, done = false) => ({ name, done })
const tick = (i) => (doc) => (doc.l[i].done = true)

describe('two edits that are made apart both survive', () => {
  // prettier-ignore
  it.each([
    ['ticks by id', [item(1), item(2)], tick(0), tick(1), [item(1, true), item(2, true)]],
    ['ticks by name', [named('a'), named('b')], tick(0), tick(1), [named('a', true), named('b', true)]],
    ['ticks with no name', [{ n: 1 }, { n: 2 }], tick(0), tick(1), [{ n: 1, done: true }, { n: 2, done: true }]],
    ['two fields of an item', [item(1)], tick(0), (d) => (d.l[0].n = 2), [{ ...item(1, true), n: 2 }]],
    ['a tick and an append', [item(1)], tick(0), (d) => d.l.push(item(2)), [item(1, true), item(2)]],
    ['a tick and a removal before it', [item(1), item(2)], tick(1), (d) => d.l.shift(), [item(2, true)]],
    ['a tick and the removal of its item', [item(1), item(2)], tick(0), (d) => d.l.shift(), [item(2)]],
    ['the last removal and an append', ['a'], (d) => d.l.pop(), (d) => d.l.push('b'), ['b']],
    ['a text in the middle and an append', ['a', 'b'], (d) => (d.l[0] = 'x'), (d) => d.l.push('c'), ['x', 'b', 'c']],
    ['a move to the end and a tick', [item(1), item(2)], (d) => d.l.reverse(), tick(1), [item(2, true), item(1)]],
    ['the same item, added twice', [item(1)], (d) => d.l.push(item(2)), (d) => d.l.push(item(2)), [item(1), item(2)]],
    ['the same tag, added twice', ['a'], (d) => d.l.push('b'), (d) => d.l.push('b'), ['a', 'b']],
    ['the same number, added twice', [1, 2], (d) => d.l.push(3), (d) => d.l.push(3), [1, 2, 3]],
    ['the same insertion, made twice', ['a', 'c'], (d) => d.l.splice(1, 0, 'b'), (d) => d.l.splice(1, 0, 'b'), ['a', 'b', 'c']],
    ['appends to a list that has repeats', [1, 1], (d) => d.l.push(2), (d) => d.l.push(2), [1, 1, 2, 2]],
    ['a tick and a count by name', [{ ...named('a'), n: 1 }], tick(0), (d) => (d.l[0].n = 2), [{ ...named('a', true), n: 2 }]],
    ['a tick and an inner append by name', [{ ...named('a'), l: ['x'] }], tick(0), (d) => d.l[0].l.push('y'), [{ ...named('a', true), l: ['x', 'y'] }]],
    ['ticks in an inner list', [{ id: 1, l: [item(1), item(2)] }], (d) => tick(0)(d.l[0]), (d) => tick(1)(d.l[0]), [{ id: 1, l: [item(1, true), item(2, true)] }]],
    ['a position and a removal', [item(1), item(2), item(3)], { $set: { 'l.1.done': true } }, (d) => d.l.shift(), [item(2, true), item(3)]],
    ['two increments by position', [{ name: 'a', n: 1 }], { $inc: { 'l.0.n': 1 } }, { $inc: { 'l.0.n': 2 } }, [{ name: 'a', n: 4 }]],
  ])('%s', (_, l, one, other, merged) => {
    expect(merges({ l }, one, other)).toEqual([{ l: merged }, { l: merged }])
  })

  it('under a name that is new to both', () => {
    const [merged] = merges(
      {},
      (doc) => Object.assign(doc, { look: { font: { size: 2 } }, tags: ['a', 'b'] }),
      (doc) => Object.assign(doc, { look: { font: { bold: true } }, tags: ['a', 'c'] }),
    )
    expect(merged).toEqual({ look: { font: { size: 2, bold: true } }, tags: ['a', 'b', 'c'] })
  })

  it('when one is a restore', async () => {
    const alice = await person('Alice')
    const phone = await deviceOf(alice)
    const hash = await alice.start([], { l: [item(1), item(2)] })
    await alice.edit(hash, { $set: { 'l.0.done': true } })
    await alice.leak(phone)
    await phone.edit(hash, { $set: { 'l.1.done': true } })
    await ok(alice.store.restore(alice.uid, hash, { at: hash }))
    await phone.leak(alice)
    expect((await alice.store.get(hash)).l).toEqual([item(1), item(2, true)])
  })
})

describe('a new item that stands where an old one stood', () => {
  const said = (author, text) => ({ author, text })
  describe.each([
    ['by the same author', said('Bob', 'b'), said('Ann', 'one'), said('Ann', 'two'), said('Ann', 'three')],
    ['by another', said('Bob', 'b'), said('Ann', 'one'), said('Cy', 'one'), said('Di', 'one')],
    ['with another amount', { by: 'Bob', sum: 1 }, { by: 'Ann', sum: 2 }, { by: 'Ann', sum: 3 }, { by: 'Ann', sum: 4 }],
    ['with another id', item(1), item(2), item(3), item(4)],
    ['as text', 'a', 'b', 'c', 'd'],
  ])('%s', (_, other, old, fresh, rival) => {
    it.each([0, 1])('at %i, outlives the removal or replacement of that one', (at) => {
      const put =
        (...items) =>
        (doc) =>
          doc.l.splice(at, 1, ...items)
      for (const theirs of [[], [rival]]) {
        for (const { l } of merges({ l: [other].toSpliced(at, 0, old) }, put(fresh), put(...theirs)))
          expect(new Set(l)).toEqual(new Set([other, fresh, ...theirs]))
      }
    })
  })
})

describe('the steps of a difference', () => {
  it('hold a large item once', () => {
    const l = ['b'.repeat(400_000), 'c']
    expect(diffSteps({ l: ['a'.repeat(400_000), 'c'] }, { l }, {})).toEqual([[SET, ['l'], l]])
  })

  it('keep a list of numbers and a new policy whole', () => {
    const put = (at, share) => (doc) => Object.assign(doc, { at, share })
    const [merged] = merges({}, put([1, 2], { public: true }), put([3, 4], { self: true }))
    expect(merged).toEqual({ at: [3, 4], share: { self: true } })
  })

  it('grow coarser rather than past a limit', () => {
    const list = (make) => Array.from({ length: 300 }, (_, i) => make(i))
    const before = { l: list((i) => ({ ...item(i), l: [item(0), item(1)] })) }
    const kinds = (l, keys = {}) => {
      const steps = diffSteps(before, { l }, keys)
      expect([applySteps(before, steps, keys), mostPasses(steps) <= MAX_PASSES]).toEqual([{ l }, true])
      return [...new Set(steps.map(([op]) => op))]
    }
    const inner = list((i) => ({ ...item(i), l: [item(1, true)] }))
    expect([kinds(inner), kinds(inner, { l: 'id' })]).toEqual([[WITHIN], [WITHIN]])
    expect([kinds(inner.slice(0, 9)), kinds(before.l.toReversed())]).toEqual([[WITHIN, PULL_ALL], [SET]])
    const update = { $set: Object.fromEntries(list((i) => [`l.${i}.l.0.done`, true])) }
    expect(mostPasses(compileUpdate(update, {}, before, {}).steps)).toBeLessThanOrEqual(MAX_PASSES)
    const wide = Object.fromEntries(Array.from({ length: 5000 }, (_, i) => [i, i]))
    expect(diffSteps({}, { ['k'.repeat(300)]: wide }, {})).toHaveLength(1)
  })

  it('keep a position that an earlier step of the edit has given to another item', () => {
    const update = { $pull: { l: { id: 1 } }, $set: { 'l.0.done': true } }
    expect(merges({ l: [item(1), item(2)] }, update)[0]).toEqual({ l: [item(2, true)] })
  })

  it('lead from any nested list to any other', () => {
    const scalar = fc.constantFrom(0, -0, 1, 'a', 'b', 'c', null, 'ab'.repeat(32), new Uint8Array(32).fill(0xab))
    const record = (fields) => fc.record(fields, { requiredKeys: ['id'], noNullPrototype: true })
    const list = (each) => fc.oneof(fc.array(each, { maxLength: 4 }), fc.uniqueArray(each, { selector: (x) => x?.id }))
    const leaf = record({ id: fc.nat(3), name: scalar })
    const branch = record({ id: fc.nat(3), l: list(record({ id: fc.nat(2), l: list(leaf) })), tags: list(scalar) })
    const content = fc.record(
      {
        a: list(branch),
        b: list(fc.record({ name: scalar, l: list(leaf) }, { noNullPrototype: true })),
        keyed: fc.uniqueArray(branch, { selector: (x) => x.id }),
      },
      { requiredKeys: [], noNullPrototype: true },
    )
    const keys = { keyed: 'id' }
    const property = fc.property(content, content, (before, after) => {
      expect(applySteps(before, parseSteps(diffSteps(before, after, keys)), keys)).toEqual(after)
    })
    fc.assert(property, { seed: 15, numRuns: 300 })
  })
})
