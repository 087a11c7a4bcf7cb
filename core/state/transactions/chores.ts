// Work that is noted with its cause, and done later: so it goes on after a crash.

import type { Id, Key } from '../../../crypto/bytes.js'
import { countKey, PREFIX, type RecordKey } from './record-keys.js'

/** Stands among a commit's types when it leaves a chore. */
export const CHORE_NEWS = '\0chores'

const DAY = 86_400_000

/** The children of a document have yet to follow it, from this log index on, into erasure or out of it. */
export function sweepKey(space: Id | '', document: Id | ''): RecordKey<number> {
  return `${PREFIX.chore}s${space}${document}`
}

export const PURGES = `${PREFIX.chore}p`

/** A document has been erased since a time by this node's clock, and its content is still to go. */
export function purgeKey(since: number, space: Id | '', document: Id | ''): RecordKey<number> {
  const time = Math.max(since, 0)
  return PURGES + countKey(Math.floor(time / 2 ** 32)) + countKey(time % 2 ** 32) + space + document
}

/** A name in the block store that no file has, with the time from which its parts may go. */
export function junkKey(name: string): RecordKey<number> {
  return `${PREFIX.chore}j${name}`
}

export const REMNANTS = `${PREFIX.chore}r`

/** Content has been dropped from changes that claim this day. It may linger in free pages, and in the archive. */
export function remnantKey(space: Id, time: number): RecordKey<[time: number, revision: number]> {
  return (REMNANTS + space + Math.floor(time / DAY)) as Key
}
