// Ids are hex text in an app, and bytes in its store. This finds them by the schema, and converts them.

import { keyToBytes, toHex } from '../../crypto/bytes.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { innerSchema, type DocumentTypeSchema, type FieldMap, type FieldSchema } from '../../core/schema/types.js'
import { asId } from '../../core/values/ids.js'
import { isPlainObject, MAX_DEPTH } from '../../core/values/normalize.js'
import { own } from '../../core/values/value.js'

/** Where a value holds ids and roles. An array has its items' marks, and within `ids` any bytes are an id. */
export type Marks = 'id' | 'ids' | 'role' | { [field: string]: Marks } | undefined

function marksIn(fields: FieldMap = {}): Record<string, Marks> {
  return Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, markOf(field)]))
}

function markOf(field: FieldSchema | undefined): Marks {
  if (field?.type === 'file') return { id: 'id' }
  if (field?.type === 'object') return marksIn(field.items as FieldMap | undefined)
  if (field?.type !== 'array') return field?.type === 'uid' || field?.type === 'hash' ? 'id' : undefined
  const item = markOf(innerSchema(field))
  if (!field.membership) return item
  const { userField, roleField } = field.membership
  return { ...(item as object), [userField]: 'id', ...(roleField && { [roleField]: 'role' }) }
}

export function marksOf(type: string | undefined, schema: DocumentTypeSchema | undefined): Marks {
  const signers: Marks = type === IDENTITY_TYPE ? { signers: { signerId: 'id' } } : {}
  return { ...marksIn(schema?.fields), ...signers, hash: 'id', uid: 'id', parent: 'id', write: 'ids' }
}

/** The marks at a dotted path. Positions and operators lead no deeper, so it serves for updates and queries too. */
export function marksAt(marks: Marks, path: string): Marks {
  for (const segment of path.split('.')) {
    if (marks === 'ids') break
    if (typeof marks === 'object' && Object.hasOwn(marks, segment)) marks = own(marks, segment)
    else if (!/^(\d+$|\$|insert$)/.test(segment)) return undefined
  }
  return marks
}

/** `value`, with what `visit` gives in place of each marked part. */
export function mapMarked<T>(value: T, marks: Marks, visit: (part: unknown, mark: Marks) => unknown, depth = 0): T {
  // What is too deep is left for the store to refuse.
  if (!marks || depth > 2 * MAX_DEPTH) return value
  if (Array.isArray(value)) return value.map((item: unknown) => mapMarked(item, marks, visit, depth + 1)) as T
  if (!isPlainObject(value)) return visit(value, marks) as T
  const entries = Object.entries(value).map(([key, each]) => [
    key,
    mapMarked(each, marksAt(marks, key), visit, depth + 1),
  ])
  return Object.fromEntries(entries) as T
}

/** For the store. Text that is no id stays, and the store refuses it. Rules may hold hex as it is. */
export function idsToBytes<T>(value: T, marks: Marks): T {
  return mapMarked(value, marks, (part, mark) => {
    const id = mark === 'id' ? asId(part) : undefined
    return id ? keyToBytes(id) : part
  })
}

/** For the app. */
export function idsToHex<T>(value: T, marks: Marks): T {
  return mapMarked(value, marks, (part, mark) =>
    (mark === 'id' || mark === 'ids') && part instanceof Uint8Array ? toHex(part) : part,
  )
}
