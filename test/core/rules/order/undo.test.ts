import { expect, test } from 'vitest'
import { pack, unpack } from '../../../../crypto/cbor.js'
import { applyUndo, undoFor } from '../../../../core/rules/order/undo.js'
import { Dice } from '../../../simulator/dice.js'

const stored = (value) => unpack(pack(value))

test('a stored undo gives back any long list, however its items were moved, altered, removed or added', () => {
  const dice = new Dice(1)
  let inPieces = 0
  const item = () => dice.pick([0, -0, 1, null, 'x'.repeat(40), dice.below(500), [dice.below(3)], { n: dice.below(9) }])
  for (let round = 0; round < 200; round++) {
    const before = Array.from({ length: 200 }, item)
    const after = before.slice()
    for (let edits = dice.between(1, 8); edits > 0; edits--) {
      const moved = after.splice(dice.below(after.length), dice.below(3))
      after.splice(dice.below(after.length), 0, ...dice.pick([moved, [], [item()]]))
    }
    const undo = undoFor(before, after)
    if ('pieces' in undo) inPieces++
    expect(applyUndo(stored(after), stored(undo))).toStrictEqual(before)
  }
  expect(inPieces).toBeGreaterThan(50)
})

test('the undo of edits at both ends of a list holds neither the middle nor the rest of a large item', () => {
  const before = Array.from({ length: 1000 }, (_, n) => ({ n, text: 'x'.repeat(2000) }))
  const after = before.with(0, { ...before[0], n: -1 }).with(999, { ...before[999], n: -2 })
  expect(pack(undoFor(before, after)).length).toBeLessThan(100)
})
