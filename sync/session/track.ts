// What a sender knows of the other side's copy of one space, and how a commit changes that.

import type { Id } from '../../crypto/bytes.js'
import type { VarveError } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import type { CommitNews } from '../../core/ports/replica.js'
import type { Runs } from './negotiation.js'

export const MAX_FRESH = 64

export interface Track {
  /** Only an identity's log is sent without asking the gate, so a claimed uid is tracked apart from a space. */
  identity: boolean
  /** It has, or has been sent, the log below this index. Absent if it must be asked. */
  cursor?: number | undefined
  /** The length of the log, as far as news has told. */
  heard?: number
  /** Later runs of the log that came from it. */
  theirs?: Runs
  /** The removal whose past it has been sent. */
  removal?: Id
  declined?: boolean
  /** The last changes went without asking, so asking may mend a gap. */
  unasked?: boolean
  /** The newest entries, if they are at hand. */
  fresh?: { from: number; changes: readonly Change[] } | undefined
  /** While it is over a quota: the length of the log when that was last searched for removals. */
  pressed?: number
  /** It had no room for some changes to wait. */
  crowded?: boolean
  /** The length of the log when its past was last sent backwards for that. */
  retraced?: number | undefined
  /** The failure that came of that. It ends if the other side asks for the space again. */
  stalled?: VarveError
  /** Its identities are tracked. */
  known?: boolean
  /** It has format 2, and the other side may have some of it. */
  format2?: boolean
}

export interface Growth {
  news: CommitNews['spaces'][number]
  /** The new entries that the other side brought, which need not go back. */
  theirs: readonly { from: number; to: number }[]
  /** Another peer brought some, and may be sending them there too. */
  offerFirst: boolean
}

export function noteGrowth(track: Track, { news, theirs, offerFirst }: Growth): void {
  const { from, changes, newIdentities } = news
  track.heard = Math.max(track.heard ?? 0, news.to)
  if (newIdentities.length > 0) track.known = false
  for (const run of theirs) {
    if (track.cursor === run.from) track.cursor = run.to
    else if (track.cursor !== undefined) (track.theirs ??= []).push([run.from, run.to])
  }
  if (offerFirst) track.cursor = undefined
  else if (track.cursor === news.to) track.fresh = undefined
  else if (changes) {
    const { fresh } = track
    const joins = fresh && fresh.from + fresh.changes.length === from && fresh.changes.length < MAX_FRESH
    track.fresh = joins ? { from: fresh.from, changes: [...fresh.changes, ...changes] } : { from, changes }
  }
}

/** These runs of the log, if they are all at hand. */
export function freshIn({ fresh }: Track, runs: Runs): readonly Change[] | undefined {
  if (!fresh || runs.some(([from, to]) => from < fresh.from || fresh.from + fresh.changes.length < to)) return undefined
  if (runs.length === 1 && runs[0]![1] - runs[0]![0] === fresh.changes.length) return fresh.changes
  return runs.flatMap(([from, to]) => fresh.changes.slice(from - fresh.from, to - fresh.from))
}
