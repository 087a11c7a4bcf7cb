// A field may hold one value in several forms. This gives the one in which it is compared, sorted and indexed.

import { keyToBytes } from '../../crypto/bytes.js'
import type { Canon } from '../format/edits/spellings.js'
import { parseId } from '../values/ids.js'
import { parseTime } from '../values/time.js'
import { isFields, own, type Value } from '../values/value.js'
import { innerSchema, type FieldMap, type FieldSchema, type FieldType } from './types.js'

/** A date is epoch milliseconds, an id is bytes, and an enum's text is NFC. */
export type Form = 'date' | 'id' | 'enum'

/** The form of a value, or those of its fields. An array has its items'. */
export type Forms = Form | { [field: string]: Forms } | undefined

const FORMS: Partial<Record<FieldType, Form>> = { date: 'date', uid: 'id', hash: 'id', enum: 'enum' }

function formOf(field: FieldSchema | undefined): Forms {
  if (field?.type === 'array') return formOf(innerSchema(field))
  if (field?.type === 'file') return { id: 'id' }
  return field?.type === 'object' ? formsOf(field.items as FieldMap | undefined) : field && FORMS[field.type]
}

export function formsOf(fields: FieldMap = {}): Forms {
  const found = Object.entries(fields).map(([name, field]) => [name, formOf(field)] as const)
  return found.some(([, forms]) => forms) ? Object.fromEntries(found) : undefined
}

/** The forms at a dotted path, in which a number may be a position. */
export function formsAt(forms: Forms, path: string): Forms {
  for (const segment of path.split('.')) {
    if (typeof forms === 'object' && Object.hasOwn(forms, segment)) forms = forms[segment]
    else if (!/^\d+$/.test(segment)) return undefined
  }
  return forms
}

/** The form of an index's keys. All objects have one key, so the forms of their fields do not bear on it. */
export function keyFormAt(forms: Forms, path: string): Form | null {
  const form = formsAt(forms, path)
  return typeof form === 'string' ? form : null
}

/** What does not fit, such as another peer's value, stays as it is. */
export function conform<T extends Value | undefined>(value: T, forms: Forms): T | Value {
  if (!forms) return value
  if (Array.isArray(value)) return value.map((item: Value) => conform(item, forms))
  if (typeof forms === 'object') {
    if (!isFields(value)) return value
    return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, conform(each, own(forms, name))]))
  }
  if (value instanceof Date) return forms === 'date' ? value.getTime() : value
  if (typeof value !== 'string') return value
  if (forms === 'enum') return value.normalize()
  try {
    return forms === 'date' ? parseTime(value, 'a date') : keyToBytes(parseId(value, 'an id'))
  } catch {
    return value
  }
}

/** How an edit's conditions compare values: as a query's do. */
export function canonOf(fields: FieldMap | undefined): Canon {
  let forms: Forms
  return (path, value) => conform(value, formsAt((forms ??= formsOf(fields) ?? {}), path.join('.')))
}
