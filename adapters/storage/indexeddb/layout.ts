// The object stores and their keys. Types do not add to them: a version upgrade needs every other tab to let go first.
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
// | runs      | [space, last, first]     | a Run: log entries that one commit brought              |
// | packs     | a number                 | a Pack: rows that one commit brought, with their words  |
//
// A request costs a browser far more than its bytes do, so what is new in a large commit goes into runs and packs.
// They are never changed. A write to anything in one first moves all of it to `log`, or to `documents` and `search`,
// so each entry, row and search entry is in one place only.
//
// The audit log's index by entity is in `documents`, as the table `varve_audit`: { row, sorts } for each row.
//
// A `Key` is a string whose code units are its bytes, so IndexedDB sorts it in byte order as it stands.

import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import type {
  AuditRow,
  DocumentIndex,
  DocumentRow,
  IndexRange,
  LogEntry,
  SearchEntry,
} from '../../../core/ports/storage.js'
import type { Fields } from '../../../core/values/value.js'
import type { Layout } from './connection.js'
import { markAsNew } from './marks.js'

/** A table, one of its indexes, and a row's columns there. */
export type SortKey = (string | number)[]

export interface StoredDocument {
  row: DocumentRow
  sorts: SortKey[]
}

/** Entries of one space, whose indexes follow each other. Many byte strings would cost far more to store than one. */
export interface Run {
  space: Id
  first: number
  ids: Id[]
  times: number[]
  /** Each entry's header, payload and placement, end to end. */
  bytes: Uint8Array
  /** Where each of those starts, and where the last ends. */
  offsets: number[]
}

export type RunKey = [space: Id, last: number, first: number]

/** The most rows in a pack. Stored data depends on it. */
export const PACK_ROWS = 16

export type BareRow = Omit<DocumentRow, 'doc'>

export interface Pack {
  table: string
  rows: BareRow[]
  /** The rows' documents in CBOR, end to end. A read decodes only those that it gives. */
  bytes: Uint8Array
  /** Where each of those starts, and where the last ends. */
  offsets: number[]
  /** The search entries of those rows that have one. */
  search: SearchEntry[]
  /** The rows' hashes. */
  ids: Id[]
  /** The words of `search`, each once. */
  words: string[]
  /**
   * The greatest key of the rows, in each index where they are a span: there are `PACK_ROWS` of them, and no other span
   * reaches between the least and the greatest. One index entry then does for all.
   */
  spans: SortKey[]
  /** The key of each row in the other indexes. */
  sorts: SortKey[]
}

/** Version 2 adds two stores and moves nothing. Tabs that know only version 1 would miss what is in those. */
export const LAYOUT: Layout = {
  version: 2,
  upgrade(db, from, transaction) {
    const multiEntry = { multiEntry: true }
    if (from === 0) {
      db.createObjectStore('records')
      db.createObjectStore('log', { keyPath: ['space', 'index'] }).createIndex('id', 'id')
      db.createObjectStore('documents').createIndex('sorts', 'sorts', multiEntry)
      db.createObjectStore('temporal')
      db.createObjectStore('search').createIndex('words', 'words', multiEntry)
      const audit = db.createObjectStore('audit', { keyPath: 'id' })
      audit.createIndex('time', 'timestamp')
      audit.createIndex('operation', ['operation', 'timestamp'])
      markAsNew(db.createObjectStore('notices'))
    }
    // This throws in another program's database.
    for (const name of ['records', 'notices']) transaction.objectStore(name)
    db.createObjectStore('runs').createIndex('ids', 'ids', multiEntry)
    const packs = db.createObjectStore('packs', { autoIncrement: true })
    for (const name of ['ids', 'words', 'spans', 'sorts']) packs.createIndex(name, name, multiEntry)
  },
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

/** `undefined` if the row is not in that index. */
export function sortKey(table: string, index: DocumentIndex, row: BareRow): SortKey | undefined {
  const tail = [row.createdAt, row.tick, row.hash]
  if (index === 'createdAt') return [table, index, ...tail]
  const first = typeof index === 'number' ? row.keys[index] : row[index]
  return first === undefined ? undefined : [table, index, first, ...tail]
}

export function indexesOf(row: BareRow): DocumentIndex[] {
  return ['createdAt', 'updatedAt', 'uid', 'parent', ...row.keys.keys()]
}

export function sortKeys(table: string, row: BareRow): SortKey[] {
  return indexesOf(row)
    .map((index) => sortKey(table, index, row)!)
    .filter(Boolean)
}

/** Orders the keys of one index as IndexedDB does, and many times faster than `indexedDB.cmp`. */
export function compareKeys(a: SortKey, b: SortKey): number {
  const at = a.findIndex((column, n) => column !== b[n])
  return at < 0 ? 0 : a[at]! < b[at]! ? -1 : 1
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

function partOf({ bytes, offsets }: Run | Pack, at: number): Uint8Array {
  return bytes.subarray(offsets[at], offsets[at + 1])
}

export function entryIn(run: Run, at: number): LogEntry {
  const [header, payload, placement] = [0, 1, 2].map((part) => partOf(run, 3 * at + part).slice()) as [
    Uint8Array,
    Uint8Array,
    Uint8Array,
  ]
  return { id: run.ids[at]!, space: run.space, index: run.first + at, time: run.times[at]!, header, payload, placement }
}

export function rowIn(pack: Pack, at: number): DocumentRow {
  return { ...pack.rows[at]!, doc: unpack(partOf(pack, at)) as Fields }
}
