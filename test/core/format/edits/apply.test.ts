// Steps that share indexes must do exactly what they did when each scanned its list.

import { expect, test } from 'vitest'
import { pack, unpack } from '../../../../crypto/cbor.js'
import { applySteps, dedupeKeyed } from '../../../../core/format/edits/apply.js'
import { parseSteps } from '../../../../core/format/edits/steps.js'
import { identicalValues } from '../../../../core/values/equal.js'
import { Dice } from '../../../simulator/dice.js'
import { applySteps as released } from './released-apply.js'

const KEYS = { keyed: 'k' }
const IDS = [0xab, 0xcd].flatMap((byte) => {
  const id = Buffer.alloc(32, byte)
  return [id, id.toString('hex'), id.toString('hex').toUpperCase()]
})

/** Few names and few values, so that steps keep meeting what others left. */
function edits(dice) {
  const some = (most, make) => Array.from({ length: dice.below(most + 1) }, make)
  const scalar = () => (dice.chance(0.3) ? dice.pick(IDS) : dice.pick([0, -0, 1, 2, 'a', null]))
  const name = () => dice.pick(['k', 'g', 'list', '0'])
  const value = (room = 2) => {
    const kind = room === 0 ? 0 : dice.below(4)
    return kind < 2 ? scalar() : kind === 2 ? some(3, () => value(room - 1)) : item(room - 1)
  }
  const item = (room = 1) => ({
    ...(dice.chance(0.9) && { k: dice.chance(0.8) ? scalar() : some(3, scalar) }),
    ...(dice.chance(0.7) && { g: value(room) }),
    ...(dice.chance(0.7) && { list: some(4, () => value(room)) }),
  })
  const member = () => (dice.chance(0.7) ? item() : value())
  const rest = () => (dice.chance(0.85) ? [] : some(2, () => (dice.chance(0.5) ? dice.below(3) : name())))
  const matcher = () =>
    dice.chance(0.8) ? [[[name()], scalar()]] : [[some(2, name), value(1)], ...some(1, () => [[name()], scalar()])]
  const inner = (id) => {
    if (dice.chance(0.15)) return [0, ['k'], id]
    return step(dice.below(7), dice.chance(0.05) ? [] : [dice.pick(['list', 'list', 'g', name()]), ...rest()])
  }
  function step(op, path, field?) {
    if (op === 1 || op === 11) return [op, path]
    if (op === 7) {
      const conditions = dice.chance(0.8) ? [[[field], scalar()]] : matcher()
      return [op, path, conditions, some(3, () => inner(conditions[0][1]))]
    }
    if (op === 0) return [op, path, dice.chance(0.6) ? some(5, member) : value()]
    if (op === 2 || op === 5 || op === 8) return [op, path, op === 2 ? 1 : op === 5 ? matcher() : item()]
    return [op, path, some(3, op >= 9 || dice.chance(0.5) ? scalar : member)]
  }
  const run = () => {
    const op = dice.pick([0, 1, 2, 3, 3, 4, 4, 5, 6, 6, 7, 7, 7, 7, 7, 8, 9, 10, 11])
    const [list, field] = [dice.pick(['keyed', 'plain']), dice.pick(['k', 'k', 'g'])]
    return some(op === 7 ? 10 : 3, () => step(op, [list, ...(op < 8 ? rest() : [])], field))
  }
  return [dedupeKeyed({ keyed: some(8, item), plain: some(8, member) }, KEYS), parseSteps(some(8, run).flat())]
}

test('any steps give what they gave in the release, miss for the same reasons, and alter no argument', () => {
  const dice = new Dice(1)
  let changed = 0
  const rounds = Number(process.env.VARVE_ROUNDS ?? 2500)
  for (let round = 0; round < rounds; round++) {
    const [content, steps] = edits(dice)
    const given = pack([content, steps])
    const [misses, due] = [[], []]
    const expected = released(content, steps, KEYS, (...miss) => due.push(miss.slice(1)))
    for (const miss of [undefined, (...miss) => misses.push(miss.slice(1))]) {
      const result = unpack(pack(applySteps(content, steps, KEYS, miss)))
      if (!identicalValues(result, expected)) expect(result, `round ${round}`).toStrictEqual(expected)
    }
    expect(misses.join(), `round ${round}`).toBe(due.join())
    expect(pack([content, steps]).equals(given), `round ${round}`).toBe(true)
    if (expected !== content) changed++
  }
  expect(changed).toBeGreaterThan(rounds / 2)
})
