// When two values are the same.

import { equalBytes, toKey, type Key } from '../../crypto/bytes.js'
import { isFields, own, type Value } from './value.js'

function compare(a: Value | undefined, b: Value | undefined, signedZero: boolean): boolean {
  if (a === b) return !signedZero || Object.is(a, b)
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false
  if (a instanceof Uint8Array) return b instanceof Uint8Array && equalBytes(a, b)
  if (a instanceof Date) return b instanceof Date && a.getTime() === b.getTime()
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, i) => compare(item, b[i], signedZero))
  }
  if (!isFields(b)) return false
  const keys = Object.keys(a)
  return keys.length === Object.keys(b).length && keys.every((key) => compare(a[key], own(b, key), signedZero))
}

/** Deep equality. The order of an object's keys does not matter, and `0` equals `-0`. */
export function equalValues(a: Value | undefined, b: Value | undefined): boolean {
  return compare(a, b, false)
}

/** Like `equalValues`, but tells `0` from `-0`: whether writing one over the other would change nothing. */
export function identicalValues(a: Value | undefined, b: Value | undefined): boolean {
  return compare(a, b, true)
}

const utf8 = new TextEncoder()

/** A byte string that two values share exactly when they are equal. */
export function valueKey(value: Value): Key {
  if (typeof value === 'string') return `s${/[\u0080-\uffff]/.test(value) ? toKey(utf8.encode(value)) : value}`
  if (typeof value !== 'object' || value === null) return `n${value}`
  if (value instanceof Uint8Array) return `b${toKey(value)}`
  if (value instanceof Date) return `d${value.getTime()}`
  const array = Array.isArray(value)
  const parts = array
    ? value
    : Object.keys(value)
        .sort()
        .flatMap((key) => [key, value[key]!])
  return parts.map(valueKey).reduce((joined, part) => `${joined}${part.length}:${part}`, array ? 'a' : 'o')
}
