// One order over all values, as byte strings, so that every storage sorts alike.

import { toKey, type Key } from '../../../crypto/bytes.js'
import type { KeyedTable } from '../../schema/definition.js'
import { conform, type Forms } from '../../schema/forms.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** The key of whatever is or lies in an array. An index cannot tell such rows apart, so a search looks at them all. */
export const MANY: Key = '\xff'
export const MAX_KEY_BYTES = 256

const utf8 = new TextEncoder()
const float = new Uint8Array(8)
const floatView = new DataView(float.buffer)

function numberKey(value: number): Key {
  floatView.setFloat64(0, value + 0)
  for (let i = 0; i < 8; i++) float[i]! ^= value < 0 ? 0xff : i === 0 ? 0x80 : 0
  return toKey(float)
}

/** Absent and null, then booleans, numbers, text by code point, bytes, dates, objects, arrays. The first byte is the kind. */
export function sortKey(value: Value | undefined): Key {
  if (value === undefined || value === null) return '\0'
  if (typeof value === 'boolean') return value ? '\x01\x01' : '\x01\0'
  if (typeof value === 'number') return `\x02${numberKey(value)}`
  if (typeof value === 'string') return `\x03${toKey(utf8.encode(value))}`
  if (value instanceof Uint8Array) return `\x04${toKey(value)}`
  if (value instanceof Date) return `\x05${numberKey(value.getTime())}`
  return Array.isArray(value) ? MANY : '\x06'
}

/** Whether only one value has this key: it is not cut short, and not an object's or an array's. */
export function isWholeKey(key: Key): boolean {
  return key < '\x06' && key.length < MAX_KEY_BYTES
}

export function indexKey(doc: Fields, path: string, forms: Forms): Key {
  let value: Value | undefined = doc
  for (const segment of path.split('.')) {
    if (Array.isArray(value)) break
    value = isFields(value) ? own(value, segment) : undefined
  }
  return sortKey(conform(value, forms)).slice(0, MAX_KEY_BYTES)
}

export function indexKeys(table: KeyedTable, doc: Fields): Key[] {
  return table.indexes.map((path, i) => indexKey(doc, path, table.forms?.[i] ?? undefined))
}
