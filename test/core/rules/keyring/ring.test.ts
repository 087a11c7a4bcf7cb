// A keyring's short cuts give what the plain rules do, and spare it a pass over all keys for each key.

import { expect, it } from 'vitest'
import { IdentityRing } from '../../../../core/rules/keyring/identity-ring.js'
import { keyLog } from '../../../../core/rules/keyring/key-log.js'
import { askedFor } from '../../../../core/rules/keyring/remedies.js'
import { Ring } from '../../../../core/rules/keyring/ring.js'
import { Dice } from '../../../simulator/dice.js'

/** Changes that mostly follow the latest few, each with its whole past. */
function someLog(dice: Dice, length: number) {
  const log = []
  for (let i = 0; i < length; i++) {
    const parents = dice.shuffled(log.slice(-dice.pick([1, 2, 3, 8]))).slice(0, dice.between(1, 3))
    const past = new Set(parents.flatMap((parent) => [parent.id, ...parent.past]))
    log.push({ id: `${i}`, deps: parents.map(({ id }) => id), past, operation: { kind: 'merge' } })
  }
  return log
}

function ringOf(mints, follows) {
  const event = ({ id, links, counts }) => [
    { by: { id }, mint: { links: links.map((key) => ({ key })) }, entries: [] },
    counts,
  ]
  return new Ring(keyLog(mints.map(event)), { follows })
}

it('a change of an identity has seen itself and its past, and nothing else', () => {
  for (let seed = 0; seed < 50; seed++) {
    const log = someLog(new Dice(seed), 40)
    const [ring, ids] = [new IdentityRing(log, undefined), [...log.map(({ id }) => id), 'unheld']]
    expect(log.map(({ id }) => ids.filter((other) => ring.hasSeen(id, other)))).toEqual(
      log.map(({ id, past }) => ids.filter((other) => other === id || past.has(other))),
    )
  }
})

it('a key is asked for exactly when a mint that follows it neither reaches it nor has been answered', () => {
  const answers = new Set()
  for (let seed = 0; seed < 200; seed++) {
    const dice = new Dice(seed)
    const log = someLog(dice, 10)
    const links = (i) => log.slice(0, i).flatMap(({ id }) => (dice.chance(0.3) ? id : []))
    const follows = (key, id) => log[key.id].past.has(id)
    const ring = ringOf(
      log.map(({ id }, i) => ({ id, links: links(i), counts: dice.chance(0.85) })),
      follows,
    )
    const trust = (upper, lower) => (seed + 3 * upper.id + 5 * lower.id) % 7 > 0
    const keys = [...ring.keys.values()]
    const due = keys.map((key) => {
      const [reaching, mints] = [ring.reaching(key, trust), keys.filter(({ counts }) => counts)]
      const isAnswered = (ask) => mints.some((mint) => reaching.has(mint) && follows(mint, ask.id))
      return mints.some((ask) => follows(ask, key.id) && !reaching.has(ask) && !isAnswered(ask))
    })
    expect(keys.map(askedFor(ring, trust))).toEqual(due)
    for (const answer of due) answers.add(answer)
  }
  expect(answers.size).toBe(2)
})

it('a thousand keys in a row are found answered in one pass', () => {
  let steps = 0
  const mints = Array.from({ length: 1000 }, (_, i) => ({ id: `${i}`, links: i ? [`${i - 1}`] : [], counts: true }))
  const ring = ringOf(mints, (key, id) => (steps++, Number(key.id) > Number(id)))
  expect([...ring.keys.values()].some(askedFor(ring, () => ++steps > 0))).toBe(false)
  expect(steps).toBeLessThan(2000)
})

it.each([
  ['its mint', { id: 'key' }, 'key', true],
  ['an admission', { id: 'edit', control: true }, 'key', true],
  ['an admission, for a key above it', { id: 'edit', control: true }, 'above', true],
  ['a share', { id: 'share' }, 'key', false],
  ['the mint of a key above it', { id: 'above' }, 'above', false],
])(
  "an entry that has seen a reader's revocation makes a key safe only where every sharer sees it: %s",
  (_, by, key, isSafe) => {
    const mint = (id, links) => [{ by: { id }, mint: { links }, entries: [] }, true]
    const entry = { reader: 'bob', named: 'after', wrap: new Uint8Array(80), by }
    const keys = keyLog([mint('key', []), mint('above', [{ key: 'key' }]), [{ by, entries: [[key, [entry]]] }, true]])
    const bob = { removals: ['revocation'], isSafe: () => true, hasSeen: (named) => named === 'after' }
    const ring = new Ring(keys, {
      readers: new Map([['bob', bob]]),
      endings: [],
      grounds: [],
      isCurrent: () => true,
      follows: () => true,
    })
    expect(ring.isSafe(keys.get('key'))).toBe(isSafe)
  },
)

it.each([true, false])('a key is safe only if each that links to it has it in its past: %s', (isInPast) => {
  const mint = (id, links) => [{ by: { id }, mint: { links }, entries: [] }, true]
  const keys = keyLog([mint('key', []), mint('above', [{ key: 'key' }]), mint('top', [{ key: 'above' }])])
  const follows = ({ id }) => id === 'top' || isInPast
  const ring = new Ring(keys, { readers: new Map(), endings: [], grounds: [], isCurrent: () => true, follows })
  expect([...ring.safeKeys()].map(({ id }) => id)).toEqual(isInPast ? ['top', 'above', 'key'] : ['top'])
})
