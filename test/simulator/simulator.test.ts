// The first 200 seeds, and a few over the wire. `npm run simulate` runs 10,000.

import { describe, expect, test } from 'vitest'
import { simulate } from './simulate.js'

const SITUATIONS = [
  ...['void', 'voided later', 'revived', 'reordered', 'cut', 'disowned', 'unconfirmed'],
  ...['removal cycles of 2', 'removal cycles of 3', 'removal cycles of 4', 'collusions', 'self-cuts'],
  ...['uses of a stolen device key', 'uses of a stolen manager key', 'rotations', 'adoptions', 'restored backups'],
  ...['P4: change by a removed member', 'P4: change by a removed key'],
  ...['P5: cut change that stays pinned', 'P5: proof by a rotated key', 'replicas that agree'],
]

const WIRE_SITUATIONS = [
  ...['a stranger', 'an outsider', 'someone with no proof', 'someone with no uid'].map(
    (who) => `P3: intrusions by ${who}`,
  ),
  ...['room', 'board', 'file'].map((type) => `P3: intrusions into a ${type}`),
  ...['P3: changes that were rightly sent or named', 'claims that store nothing', 'callers whom the allow-list stops'],
  "strangers' writes that a public space takes",
  ...['junk that a public space declines', 'removals past a spent quota', 'changes that are charged to their author'],
  ...['former members with much offline work', 'large changes on a slow line', 'spaces that are accepted late'],
  ...['spaces that finish', 'replicas that agree'],
]

async function missedIn(seeds, situations, options?) {
  const reached = new Set()
  for (let seed = 1; seed <= seeds; seed++) {
    for (const situation of Object.keys((await simulate(seed, options)).counts)) reached.add(situation)
  }
  return situations.filter((situation) => !reached.has(situation))
}

describe('the simulator', () => {
  test(
    'finds every peer equal to the reference in 200 seeds, which reach every hard situation',
    { timeout: 600_000 },
    async () => expect(await missedIn(200, SITUATIONS)).toEqual([]),
  )

  test('finds the gate, the quotas and honest sessions sound in 10 seeds over the wire', async () => {
    expect(await missedIn(10, WIRE_SITUATIONS, { wire: true })).toEqual([])
  })

  test.each([{ wire: false }, { wire: true }])('replays a seed to the same changes, byte for byte: %o', async (how) => {
    const first = await simulate(7, how)
    expect(await simulate(7, how)).toEqual(first)
    expect((await simulate(8)).heads).not.toEqual(first.heads)
  })
})
