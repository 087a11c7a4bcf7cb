// The object stores and their keys. They are fixed: a version upgrade would need every other tab to let go first.
//
// | store     | key                      | value                                                   |
// |-----------|--------------------------|---------------------------------------------------------|
// | records   | key                      | bytes                                                   |
// | log       | [space, index]           | a LogEntry, indexed by `id`                             |
// | documents | [table, hash]            | { row, sorts }: one [table, index, ...columns] an index |
// | temporal  | [table, docHash, rowKey] | a TemporalRow                                           |
// | search    | hash                     | { words }: one [section, word] a word                   |
// | audit     | id                       | an AuditRow                                             |
// | notices   | a number from 1          | bytes; under 0, the last number used; below, marks.ts   |
//
// The audit log's index by entity is in `documents`, as the table `varve_audit`: { row, sorts } for each row.
//
// A `Key` is a string whose code units are its bytes, so IndexedDB sorts it in byte order as it stands.

import type { IDBPDatabase } from 'idb'
import type { AuditRow, DocumentRow, IndexRange } from '../../../core/ports/storage.js'
import { markAsNew } from './marks.js'

export interface StoredDocument {
  row: DocumentRow
  sorts: IDBValidKey[]
}

export function createStores(db: IDBPDatabase): void {
  db.createObjectStore('records')
  db.createObjectStore('log', { keyPath: ['space', 'index'] }).createIndex('id', 'id')
  db.createObjectStore('documents').createIndex('sorts', 'sorts', { multiEntry: true })
  db.createObjectStore('temporal')
  db.createObjectStore('search').createIndex('words', 'words', { multiEntry: true })
  const audit = db.createObjectStore('audit', { keyPath: 'id' })
  audit.createIndex('time', 'timestamp')
  audit.createIndex('operation', ['operation', 'timestamp'])
  markAsNew(db.createObjectStore('notices'))
}

/** An array sorts after every number and string, so this follows each key that starts with `columns`. */
export function after(columns: IDBValidKey[]): IDBValidKey {
  return [...columns, []]
}

export function startingWith(...columns: IDBValidKey[]): IDBKeyRange {
  return IDBKeyRange.bound(columns, after(columns))
}

/** From `from` up to but not including `to`; `undefined` if nothing lies between, which IndexedDB cannot express. */
export function between(from: IDBValidKey, to: IDBValidKey): IDBKeyRange | undefined {
  return indexedDB.cmp(from, to) < 0 ? IDBKeyRange.bound(from, to, false, true) : undefined
}

export function sortKeys(
  table: string,
  { uid, parent, createdAt, updatedAt, tick, keys, hash }: DocumentRow,
): IDBValidKey[] {
  const tail = [createdAt, tick, hash]
  return [
    [table, 'createdAt', ...tail],
    [table, 'updatedAt', updatedAt, ...tail],
    [table, 'uid', uid, ...tail],
    ...(parent === undefined ? [] : [[table, 'parent', parent, ...tail]]),
    ...keys.map((key, index) => [table, index, key, ...tail]),
  ]
}

export function sortRange(table: string, { index, lower, upper }: IndexRange): IDBKeyRange | undefined {
  const from = [table, index, ...(lower?.values ?? [])]
  const to = [table, index, ...(upper?.values ?? [])]
  return between(lower?.open ? after(from) : from, upper?.open ? to : after(to))
}

export const AUDIT_INDEX = 'varve_audit'

/** Where the rows of an entity start, of one operation or of all. */
export function auditPrefix(entity: string, operation: string | undefined): IDBValidKey[] {
  return [AUDIT_INDEX, entity, operation ?? 0]
}

export function auditSorts({ entity_id, record_id = entity_id, operation, timestamp }: AuditRow): IDBValidKey[] {
  return [entity_id, record_id].flatMap((entity) =>
    [undefined, operation].map((each) => [...auditPrefix(entity, each), timestamp]),
  )
}
