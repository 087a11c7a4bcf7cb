// Keeps the parts of a result that did not change, so that a memoized row does not render again.

import { toHex } from '../../../crypto/bytes.js'
import { equalValues } from '../../../core/values/equal.js'
import { isPlainObject } from '../../../core/values/normalize.js'
import type { Value } from '../../../core/values/value.js'

/** What a row is known by when it moves. */
function nameOf(row: unknown): unknown {
  const name = isPlainObject(row) ? (row.hash ?? row.id) : undefined
  return name instanceof Uint8Array ? toHex(name) : name
}

/** A value equal to `next`, in which each part that `old` has too is `old`'s own. */
export function reuse<T>(old: unknown, next: T): T {
  if (Array.isArray(old) && Array.isArray(next)) {
    const named = new Map(old.map((row: unknown) => [nameOf(row), row]))
    named.delete(undefined)
    const rows = next.map((row: unknown, i) => reuse(named.get(nameOf(row)) ?? old[i], row))
    return (rows.length === old.length && rows.every((row, i) => row === old[i]) ? old : rows) as T
  }
  if (isPlainObject(old) && isPlainObject(next)) {
    const fields = Object.entries(next).map(([key, value]) => [key, reuse(old[key], value)] as const)
    const isSame =
      fields.length === Object.keys(old).length &&
      fields.every(([key, value]) => Object.hasOwn(old, key) && value === old[key])
    return (isSame ? old : Object.fromEntries(fields)) as T
  }
  const isLeaf = next instanceof Date || next instanceof Uint8Array
  return isLeaf && equalValues(next, old as Value) ? (old as T) : next
}
