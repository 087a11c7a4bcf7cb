// The first 200 seeds. `npm run simulate` runs 10,000.

import { describe, expect, test } from 'vitest'
import { simulate } from './simulate.js'

const SITUATIONS = [
  ...['void', 'voided later', 'revived', 'reordered', 'cut', 'disowned', 'unconfirmed'],
  ...['removal cycles of 2', 'removal cycles of 3', 'removal cycles of 4', 'collusions', 'self-cuts'],
  ...['uses of a stolen device key', 'uses of a stolen manager key', 'rotations', 'adoptions', 'restored backups'],
  ...['P4: change by a removed member', 'P4: change by a removed key'],
  ...['P5: cut change that stays pinned', 'P5: proof by a rotated key', 'replicas that agree'],
]

describe('the simulator', () => {
  test(
    'finds every peer equal to the reference in 200 seeds, which reach every hard situation',
    { timeout: 600_000 },
    async () => {
      const reached = new Set()
      for (let seed = 1; seed <= 200; seed++) {
        for (const situation of Object.keys((await simulate(seed)).counts)) reached.add(situation)
      }
      expect(SITUATIONS.filter((situation) => !reached.has(situation))).toEqual([])
    },
  )

  test('replays a seed to the same changes, byte for byte', async () => {
    const first = await simulate(7)
    expect(await simulate(7)).toEqual(first)
    expect((await simulate(8)).heads).not.toEqual(first.heads)
  })
})
