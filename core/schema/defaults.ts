// What a schema has a reader see where a field is absent.

import { equalValues, valueKey } from '../values/equal.js'
import { cloneValue, normalizeValue } from '../values/normalize.js'
import { isFields, own, type Fields, type Value } from '../values/value.js'
import { innerSchema, type FieldMap, type FieldSchema } from './types.js'

/** By field: its own default, and those of the fields of its object or of its items. It is plain data. */
export type Defaults = { [field: string]: { value?: Value; inner?: Defaults } }

function innerDefaults(field: FieldSchema | undefined): Defaults | undefined {
  return field?.type === 'array' ? innerDefaults(innerSchema(field)) : defaultsOf(field?.items as FieldMap | undefined)
}

/** `undefined` if there are none. */
export function defaultsOf(fields: FieldMap = {}): Defaults | undefined {
  const found = Object.entries(fields).flatMap(([name, field]) => {
    const inner = innerDefaults(field)
    const value = field.default === undefined ? undefined : { value: normalizeValue(field.default, name) }
    return value || inner ? [[name, { ...value, ...(inner && { inner }) }] as const] : []
  })
  return found.length > 0 ? Object.fromEntries(found) : undefined
}

/** `null` is a value like any other. An absent object stays absent, unless it has a default itself. */
export function withDefaults<T extends Value>(value: T, defaults: Defaults | undefined): T {
  if (!defaults) return value
  if (Array.isArray(value)) return value.map((item: Value) => withDefaults(item, defaults)) as T
  if (!isFields(value)) return value
  const filled: Fields = { ...value }
  for (const [name, { value: fallback, inner }] of Object.entries(defaults)) {
    const held = Object.hasOwn(value, name) ? own(value, name) : fallback && cloneValue(fallback)
    if (held !== undefined) filled[name] = withDefaults(held, inner)
  }
  return filled as T
}

/** `value`, less whatever only repeats a default that `held` has no value for. */
export function withoutDefaults<T extends Value>(value: T, held: Value | undefined, defaults: Defaults | undefined): T {
  if (!defaults) return value
  if (Array.isArray(value)) {
    // Items may have moved, so each is looked for by what it showed, and only then by its place.
    const items = Array.isArray(held) ? held : []
    const byShown = new Map(items.map((item) => [valueKey(withDefaults(item, defaults)), item]))
    return value.map((item: Value, i) => withoutDefaults(item, byShown.get(valueKey(item)) ?? items[i], defaults)) as T
  }
  if (!isFields(value) || !isFields(held)) return value
  const kept: Fields = { ...value }
  for (const [name, { value: fallback, inner }] of Object.entries(defaults)) {
    const [given, old] = [own(value, name), own(held, name)]
    if (given === undefined) continue
    if (old !== undefined) kept[name] = withoutDefaults(given, old, inner)
    else if (fallback !== undefined && equalValues(given, withDefaults(fallback, inner))) delete kept[name]
  }
  return kept as T
}
