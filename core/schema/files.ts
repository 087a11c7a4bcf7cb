// What a `file` field holds, and where a document has such fields.

import { isCount } from '../format/edits/steps.js'
import { isFields, own, type Value } from '../values/value.js'
import { innerSchema, type FieldMap, type FieldSchema } from './types.js'

/** A file, as a document holds it. Its name and media type are whatever its author says: show them as plain text. */
export type FileValue<Id = Uint8Array> = { id: Id; size: number; name: string; type: string }

export function isFileValue(value: unknown): value is FileValue {
  if (!isFields(value) || Object.keys(value).length !== 4) return false
  const { id, size, name, type } = value
  const isId = id instanceof Uint8Array && id.length === 32
  return isId && isCount(size) && typeof name === 'string' && typeof type === 'string'
}

export function hasFiles(field: FieldSchema | undefined): boolean {
  if (field?.type === 'object') return Object.values((field.items ?? {}) as FieldMap).some(hasFiles)
  return field?.type === 'array' ? hasFiles(innerSchema(field)) : field?.type === 'file'
}

/** The files that a value holds where its schema has them, each with its dotted path. */
export function filesIn(field: FieldSchema | undefined, value: Value | undefined, path = ''): [string, FileValue][] {
  const below = (key: string | number): string => (path ? `${path}.${key}` : `${key}`)
  if (field?.type === 'file') return isFileValue(value) ? [[path, value]] : []
  if (field?.type === 'array' && field.items && Array.isArray(value))
    return value.flatMap((item, i) => filesIn(innerSchema(field), item, below(i)))
  if (field?.type !== 'object' || !isFields(value)) return []
  return Object.entries((field.items ?? {}) as FieldMap).flatMap(([key, inner]) =>
    filesIn(inner, own(value, key), below(key)),
  )
}
