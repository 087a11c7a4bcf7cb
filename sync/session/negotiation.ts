// Finds which changes of some spaces the other side lacks: by heads, and if each has what the other lacks, by probes.

import type { Id } from '../../crypto/bytes.js'
import type { Replica, SpaceSummary } from '../../core/ports/replica.js'
import { Kind } from '../wire/frames.js'
import { ANSWERS, HELD, MAX_IDS, OFFERS, PROBES } from '../wire/messages.js'
import type { Channel } from './channel.js'

export type Runs = [from: number, to: number][]

/** What to bring the other side up to: the heads, or for a former member the removal. */
export interface Goal {
  space: SpaceSummary
  tips: readonly Id[]
}

// Each round asks only if more than this many changes might be sent for nothing.
const WORTH_PROBING = [4, 64]

export function lengthOf(runs: Runs): number {
  return runs.reduce((sum, [from, to]) => sum + to - from, 0)
}

/** What is left of a run once some rising runs are taken out of it. */
export function without([from, to]: Runs[0], gaps: Runs): Runs {
  const left: Runs = []
  for (const [start, end] of [...gaps, [to, to] as const]) {
    if (from < Math.min(start, to)) left.push([from, Math.min(start, to)])
    from = Math.max(from, end)
  }
  return left
}

/** Log indexes among `runs`: the newest few, then ever further apart. A later round spreads more of them evenly. */
function samples(runs: Runs, round: number): number[] {
  const total = lengthOf(runs)
  const indexes: number[] = []
  let passed = 0
  let back = 0
  for (const [from, to] of runs.toReversed()) {
    for (
      ;
      back < passed + to - from;
      back += Math.ceil(Math.min((back + 1) / 2, round === 0 ? Infinity : total / 80))
    ) {
      indexes.push(to - 1 - (back - passed))
    }
    passed += to - from
  }
  return indexes.slice(0, MAX_IDS)
}

/** For each goal, the runs of the log to send; `undefined` if the other side does not want the space. */
export async function negotiate(
  channel: Channel,
  replica: Replica,
  goals: readonly Goal[],
): Promise<(Runs | undefined)[]> {
  if (goals.length === 0) return []
  const offers = goals.map(({ space: { id, type, owner }, tips }) => ({
    space: id,
    type,
    owner,
    heads: tips.slice(0, MAX_IDS),
  }))
  const answers = ANSWERS.decode(await channel.request(Kind.offer, OFFERS.encode(offers)))
  const searches = await Promise.all(
    goals.map(async ({ space: { id }, tips }, i) => {
      const answer = answers[i]
      if (!answer) return undefined
      const known = [...tips.filter((_, k) => answer.held[k]), ...answer.heads]
      const exact =
        answer.heads.length < MAX_IDS && (await replica.headers(answer.heads)).every((header) => header?.space === id)
      return { id, tips, known, exact, runs: await replica.between(id, known, tips) }
    }),
  )
  for (const [round, worth] of WORTH_PROBING.entries()) {
    const open = searches.flatMap((search) => (search && !search.exact && lengthOf(search.runs) > worth ? search : []))
    if (open.length === 0) break
    const probes = await Promise.all(
      open.map(async ({ id, runs }) => {
        const headers = await Promise.all(samples(runs, round).map((index) => replica.logHeaders(id, index, index + 1)))
        return { space: id, ids: headers.flat().map((header) => header.id) }
      }),
    )
    const held = HELD.decode(await channel.request(Kind.probe, PROBES.encode(probes)))
    for (const [i, search] of open.entries()) {
      const found = probes[i]!.ids.filter((_, k) => held[i]?.[k])
      if (found.length > 0)
        search.runs = await replica.between(search.id, (search.known = [...search.known, ...found]), search.tips)
    }
  }
  return searches.map((search) => search?.runs)
}
