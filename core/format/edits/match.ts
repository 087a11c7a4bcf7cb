// Picks items out of arrays: by a matcher, or in a keyed array by key.

import type { Key } from '../../../crypto/bytes.js'
import type { WriteError } from '../../errors.js'
import { equalValues, valueKey } from '../../values/equal.js'
import { asId } from '../../values/ids.js'
import { isFields, own, type Value } from '../../values/value.js'
import type { Matcher } from './steps.js'

/** Equality, except that a hash or uid in hex is the same as its bytes: else a removal could miss its member. */
export function sameValue(a: Value | undefined, b: Value): boolean {
  if (equalValues(a, b)) return true
  if (typeof a !== 'string' && typeof b !== 'string') return false
  const id = asId(b)
  return id !== undefined && id === asId(a)
}

/** A string that two values share exactly when `sameValue` holds. */
export function identityOf(value: Value): Key {
  const id = typeof value === 'string' ? asId(value) : undefined
  return id === undefined ? valueKey(value) : `b${id}`
}

/** The position that a segment of a dotted path stands for, if it is a whole number. */
export function positionOf(segment: string): number | undefined {
  return /^(0|[1-9]\d{0,14})$/.test(segment) ? Number(segment) : undefined
}

/** Whether `test` holds for anything that `path` leads to from its segment `at`. It reaches into every item of an array. */
export function someAt(
  value: Value | undefined,
  path: readonly string[],
  test: (found: Value) => unknown,
  at = 0,
): boolean {
  if (value === undefined) return !!test(null)
  const segment = path[at]
  if (segment === undefined)
    return !!test(value) || (at > 0 && Array.isArray(value) && value.some((item) => test(item)))
  if (!Array.isArray(value)) return isFields(value) && someAt(own(value, segment), path, test, at + 1)
  const position = positionOf(segment)
  if (position !== undefined) return someAt(value[position], path, test, at + 1)
  return value.some((item) => someAt(item, path, test, at))
}

/** Tests for `sameValue`, at a cost that follows what is tested, however large `expected` is. */
function sameAs(expected: Value): (found: Value) => boolean {
  if (!Array.isArray(expected) && !isFields(expected)) return (found) => sameValue(found, expected)
  const key = valueKey(expected)
  return (found) => typeof found === 'object' && valueKey(found) === key
}

/** `matches`, prepared for many items. */
export function matching(matcher: Matcher): (item: Value) => boolean {
  const tests = matcher.map(([, expected]) => sameAs(expected))
  return (item) => matcher.every(([path], i) => someAt(item, path, tests[i]!))
}

export function matches(item: Value, matcher: Matcher): boolean {
  return matching(matcher)(item)
}

/** The key of an item of a keyed array. `null`, an array or an object is no key. */
export function keyOf(item: Value | undefined, keyField: string): Value | undefined {
  const key = isFields(item) ? own(item, keyField) : undefined
  return typeof key !== 'object' || key instanceof Uint8Array || key instanceof Date ? key : undefined
}

/** The items that cannot stand in a keyed array: those with no key, and those that repeat one. */
export function keyErrors(field: string, items: readonly Value[], keyField: string): WriteError[] {
  const seen = new Set<Key>()
  return items.flatMap((item, i): WriteError[] => {
    const key = keyOf(item, keyField)
    if (key !== undefined && seen.size < seen.add(identityOf(key)).size) return []
    const path = `${field}.${i}.${keyField}`
    const [code, problem] =
      key === undefined ? ['MISSING_KEY', 'is missing'] : ['DUPLICATE_KEY', 'repeats an earlier one']
    return [{ code, message: `${JSON.stringify(path)} ${problem}: each item has a key of its own`, field: path }]
  })
}
