// The laws of edits, on seeded random texts.

import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Changes, editBetween } from '../../../../adapters/ui/text/changes.js'

const text = fc.string({ unit: fc.constantFrom('a', 'b', '😀', '😁', '🈀'), maxLength: 8 })
const plan = fc.array(fc.tuple(fc.nat(3), fc.nat(3), text), { maxLength: 4 })
const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 20, numRuns: 1000 })

function editsOf({ length }, plan) {
  let at = 0
  const on = (count) => (at = Math.min(at + count, length))
  return new Changes(
    plan.map(([keep, remove, insert]) => ({ from: on(keep), to: on(remove), insert })),
    length,
  )
}

test('edits that are joined do what both did, and an inverse takes them back', () =>
  holds(text, plan, plan, (base, one, two) => {
    const first = editsOf(base, one)
    const second = editsOf(first.apply(base), two)
    const both = first.compose(second)
    expect(both.apply(base)).toBe(second.apply(first.apply(base)))
    expect(both.invert(base).apply(both.apply(base))).toBe(base)
  }))

test('two edits of one text meet, whichever is moved over the other', () =>
  holds(text, plan, plan, (base, one, two) => {
    const [ours, theirs] = [editsOf(base, one), editsOf(base, two)]
    expect(ours.map(theirs, true).apply(theirs.apply(base))).toBe(theirs.map(ours).apply(ours.apply(base)))
  }))

test('the edit between two texts leads from one to the other, in whole code points', () =>
  holds(text, text, fc.option(fc.nat(16)), (before, after, caret) => {
    const edit = editBetween(before, after, caret === null ? null : Math.min(caret, after.length))
    expect(edit.apply(before)).toBe(after)
    for (const { from, to, insert } of edit.hunks)
      expect([before.slice(from, to), insert].every((part) => part.isWellFormed())).toBe(true)
  }))

test('among equal letters, the caret tells which was typed or removed', () => {
  expect(editBetween('aaa', 'aaaa', 2).hunks).toEqual([{ from: 1, to: 1, insert: 'a' }])
  expect(editBetween('aaa', 'aa', 0).hunks).toEqual([{ from: 0, to: 1, insert: '' }])
})

test('a position follows its characters', () => {
  const edits = new Changes(
    [
      { from: 1, to: 1, insert: 'xx' },
      { from: 2, to: 5, insert: 'y' },
    ],
    6,
  )
  expect([0, 1, 2, 3, 5, 6].map((at) => edits.mapPos(at))).toEqual([0, 1, 4, 4, 5, 6])
  expect([0, 1, 2, 3, 5, 6].map((at) => edits.mapPos(at, 1))).toEqual([0, 3, 5, 5, 5, 6])
})

test('edits that do not fit are refused', () => {
  expect(() => new Changes([{ from: 1, to: 3, insert: '' }], 2)).toThrow(RangeError)
  expect(() => new Changes([], 2).compose(new Changes([], 3))).toThrow(RangeError)
})
