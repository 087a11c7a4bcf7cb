// Enough seeds to reach every hard situation, and a few over the wire. `npm run simulate` runs 10,000.

import { describe, expect, test } from 'vitest'
import { simulate } from './simulate.js'

const SITUATIONS = [
  ...['void', 'voided later', 'revived', 'reordered', 'cut', 'disowned', 'unconfirmed'],
  ...['removal cycles of 2', 'removal cycles of 3', 'removal cycles of 4', 'collusions', 'self-cuts'],
  ...['uses of a stolen device key', 'uses of a stolen manager key', 'rotations', 'adoptions', 'restored backups'],
  ...['P4: change by a removed member', 'P4: change by a removed key'],
  ...['P5: proof by a rotated key', 'replicas that agree'],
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
  ...['spaces that finish', 'replicas that agree', 'sealed replicas that agree', 'peers that are outdated'],
]

const FORMAT_2_SITUATIONS = [
  ...['removed member', 'revoked device', 'closed invitation'].map((who) => `P8: writes that a ${who} cannot open`),
  ...['P9: sealed changes that every reader opens', 'sealed replicas that agree', 'missing content'],
  ...['FALSE_KEY', 'KEYS_HELD_BACK', 'CUT_INCOMPLETE'].map((code) => `warnings of ${code}`),
  ...['revocations without the marker', 'completed cuts', 'upgrades', 'devices that come in by the phrase'],
  ...['mints by a thief in an identity', "stolen devices' invitations", 'joins that race', 'late joins'],
  ...['forged joins that are taken', 'joins that are not taken', 'joins that leave earlier guests in'],
  ...['P4: change by a member whom a guest removed', 'edits by $splice', 'edits by $move', 'edits by undo'],
]

const ERASURE_SITUATIONS = [
  ...['of a leaf', 'of a parent', 'of a root', 'with a reason', 'without a reason'].map((kind) => `erases ${kind}`),
  ...['erases that a cut voids', 'erases that a decision voids', 'forged erases that are void'],
  ...['erased content that shows again', 'purged content that comes back', 'content that is withheld'],
  ...['P11: documents that no read shows', 'P11: content that is kept and not served'],
  ...['P11: content that leaves no trace', 'verdicts that are the same without content'],
]

/** Runs seeds that are known to reach the situations. If a change has altered their stories, it goes on with others. */
async function missedIn(known: number[], situations: string[], options?) {
  const missed = new Set(situations)
  for (let i = 0; i < known.length || (missed.size > 0 && i < 300); i++) {
    const { counts } = await simulate(known[i] ?? 1000 + i, options)
    for (const situation of Object.keys(counts)) missed.delete(situation)
  }
  return [...missed]
}

describe('the simulator', { timeout: 600_000 }, () => {
  test('finds every peer equal to the reference in format 1, in every hard situation', async () => {
    expect(await missedIn([21, 41, 57, 121, 413, 445], SITUATIONS, { kind: 'format1' })).toEqual([])
  })

  test.each(['format1', 'sealed'])('finds that a cut leaves what the owner has built on: %s', async (kind) => {
    expect(await missedIn([1], ['P5: cut change that stays pinned'], { kind, scene: 'cutUnderPin' })).toEqual([])
  })

  test('finds the same in format 2, and sealed spaces secret and readable', async () => {
    expect(
      await missedIn([62, 1004, 1028, 1031, 1039, 1040, 1042, 1043, 1046, 1048], FORMAT_2_SITUATIONS, {
        erases: false,
      }),
    ).toEqual([])
  })

  test('finds a guest put out by a close that a late join brings forward, and not by the join', async () => {
    const options = { kind: 'plain', scene: 'closeThenJoinLate' }
    expect(await missedIn([3], ['late joins that bring a decision forward'], options)).toEqual([])
  })

  test('finds the gate, the quotas and honest sessions sound over the wire', async () => {
    expect(await missedIn([2, 3, 5, 11, 14], WIRE_SITUATIONS, { wire: true, erases: false })).toEqual([])
  })

  test('finds erased content gone from every peer, and nothing lost to an erase that is void', async () => {
    expect(await missedIn([79, 108, 114], ERASURE_SITUATIONS, { erases: true })).toEqual([])
  })

  test('finds the same over the wire', async () => {
    const situations = ['erased content that shows again', 'P11: content that is kept and not served']
    expect(await missedIn([1], situations, { wire: true, kind: 'plain', scene: 'thiefErases' })).toEqual([])
  })

  test.each([{ wire: false }, { wire: true }])('replays a seed to the same changes, byte for byte: %o', async (how) => {
    const first = await simulate(2, { ...how, erases: true })
    expect(await simulate(2, { ...how, erases: true })).toEqual(first)
    expect((await simulate(5)).heads).not.toEqual(first.heads)
  })
})
