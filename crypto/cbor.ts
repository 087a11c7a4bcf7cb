// Canonical CBOR. cbor-x writes it once a value is normalised; cbor-reader.ts reads it. docs/encoding.md gives the rules.

import * as cbor from 'cbor-x/index-no-eval'
import { concat, type Bytes } from './bytes.js'
import { compareKeys, DATE_TAG, DEFAULT_DEPTH, EncodingError, NEGATIVE_ZERO_TAG, read } from './cbor-reader.js'

export { decode, EncodingError } from './cbor-reader.js'

const encoder = new cbor.Encoder({ useRecords: false, mapsAsObjects: false, variableMapSize: true, tagUint8Array: false })

type Path = (string | number)[]

/** A value as cbor-x must be given it: objects as maps in key order, and tags for what it would alter. */
function normalise(value: unknown, path: Path, room: number, canonical: boolean): unknown {
  const fail = (problem: string): never => {
    throw new EncodingError(problem, [...path])
  }
  if (typeof value === 'string') return !canonical || value.isWellFormed() ? value : fail('half of a surrogate pair')
  if (typeof value === 'number') {
    if (!Number.isFinite(value)) fail('a number that is not finite')
    return Object.is(value, -0) ? new cbor.Tag(null, NEGATIVE_ZERO_TAG) : value
  }
  if (value === null || typeof value === 'boolean' || value instanceof Uint8Array) return value
  if (typeof value !== 'object') return fail(value === undefined ? 'undefined' : `a ${typeof value}`)
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? fail('an invalid date') : new cbor.Tag(value.getTime(), DATE_TAG)
  if (room === 0) fail('a value that is nested too deeply')
  const child = (key: string | number, item: unknown): unknown => {
    path.push(key)
    const normal = normalise(item, path, room - 1, canonical)
    path.pop()
    return normal
  }
  if (Array.isArray(value)) return Array.from(value, (item, i) => child(i, item))
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) fail('an object that is not plain')
  const map = new Map<string, unknown>()
  for (const key of canonical ? Object.keys(value).sort(compareKeys) : Object.keys(value)) {
    const item = (value as Record<string, unknown>)[key]
    if (item === undefined) continue
    if (key === '__proto__' || (canonical && !key.isWellFormed())) throw new EncodingError('a key that is not allowed', [...path, key])
    map.set(key, child(key, item))
  }
  return map
}

/** The one encoding of a value. An `undefined` property counts as absent. */
export function encode(value: unknown, maxDepth = DEFAULT_DEPTH): Bytes {
  return concat(encoder.encode(normalise(value, [], maxDepth, true)))
}

/** For the engine's own records: as `encode`, but keys keep their order. */
export function pack(value: unknown): Bytes {
  return concat(encoder.encode(normalise(value, [], Infinity, false)))
}

/** Reads what `pack` or `encode` wrote. */
export function unpack(bytes: Uint8Array): unknown {
  return read(bytes, Infinity, false)
}
