// An argument that names a point in history: a time, or the hash of a change.

import type { Id } from '../../crypto/bytes.js'
import { parseId, type IdInput } from './ids.js'
import { parseTime, type TimeInput } from './time.js'

/** A time, or the hash of a change. */
export type When = TimeInput | IdInput

export type Moment = { time: number } | { change: Id }

export function parseMoment(input: unknown, name: string): Moment {
  // No time is written with this many hex digits, so a hash that is cut short is still reported as a hash.
  const isHash = input instanceof Uint8Array || (typeof input === 'string' && /^\s*(0x)?[\da-f\s]{32,}$/i.test(input))
  return isHash ? { change: parseId(input, name) } : { time: parseTime(input, name) }
}
