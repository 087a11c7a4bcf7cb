// Record ids that sort as their parts do. Ranges of them are this adapter's indexes.
//
// DEFINE INDEX cannot be used: after one, the embedded engine never closes. And SurrealDB 3.0 reads the whole of a range
// to give it in reverse, so an order that is read backwards is stored a second time, with every digit turned over.

import { createHash } from 'node:crypto'
import { idToHex, platformBytes, toKey, type Key } from '../../../crypto/bytes.js'
import type { IndexBound } from '../../../core/ports/storage.js'
import { wholeBelow } from '../columns/whole-bounds.js'

/** Sorts after every character of an id. */
export const AFTER = '~'

/** The ids from `from` (inclusive) up to `to` (exclusive). */
export interface IdRange {
  table: string
  from: string
  to: string
}

/**
 * Reads the range that the bindings of an `IdRange` name. In this spelling the engine stops at a LIMIT; given a range
 * as a literal or a parameter, it reads to the end first.
 */
export const RANGE = 'type::record($table, $from..$to)'

function digits(part: number | Key): string {
  return typeof part === 'string'
    ? idToHex(part)
    : (BigInt(wholeBelow(part)) + 2n ** 53n).toString(16).padStart(14, '0')
}

/** Each part ends in a character below every digit, so that a key sorts before the keys that it begins. */
export function rising(...parts: (number | Key)[]): string {
  return parts.map((part) => `${digits(part)}-`).join('')
}

export function falling(...parts: (number | Key)[]): string {
  const turned = (part: number | Key): string =>
    Buffer.from(Buffer.from(digits(part), 'hex').map((byte) => 255 - byte)).toString('hex')
  return parts.map((part) => `${turned(part)}z`).join('')
}

export function startingWith(table: string, prefix: string): IdRange {
  return { table, from: prefix, to: prefix + AFTER }
}

/** The ids under `prefix` whose leading parts lie within the bounds, which are given in rising order either way. */
export function between(
  table: string,
  prefix: string,
  { lower, upper }: { lower?: IndexBound; upper?: IndexBound },
  reverse: boolean,
): IdRange {
  const [first, last] = reverse ? [upper, lower] : [lower, upper]
  const encode = (bound?: IndexBound): string => prefix + (reverse ? falling : rising)(...(bound?.values ?? []))
  return { table, from: encode(first) + (first?.open ? AFTER : ''), to: encode(last) + (last?.open ? '' : AFTER) }
}

/** A short stand-in for text of any length. */
export function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32)
}

export function bytesOf(stored: ArrayBuffer): Uint8Array {
  return platformBytes(new Uint8Array(stored))
}

export function keyOf<K extends Key>(stored: ArrayBuffer): K {
  return toKey(bytesOf(stored)) as K
}
