// The storage interface: batched reads and one atomic commit. An adapter holds no rule of the product.

import type { Id, Key } from '../../crypto/bytes.js'
import { VarveError } from '../errors.js'
import type { Fields, Value } from '../values/value.js'
import type { Keystore } from './keystore.js'

/** The version of what adapters store. An adapter records it, and refuses to open a store with a higher one. */
export const FORMAT_VERSION = 1

/** One change in the log. Each space numbers its entries 0, 1, 2… in the order that this node took them. */
export interface LogEntry {
  id: Id
  space: Id
  index: number
  /** The time that the change claims, in epoch milliseconds: any integer up to ±8.64e15. */
  time: number
  header: Uint8Array
  /** The signature and the body, or `null` once they have moved to an archive. */
  payload: Uint8Array | null
  /** Where the change stands in its space's order, and its verdict. Opaque to an adapter. */
  placement: Uint8Array
}

/** Where an entry is. */
export interface LogAddress {
  id: Id
  space: Id
  index: number
}

/** Keys from `from` (inclusive) up to `to` (exclusive), in byte order. */
export interface KeyRange {
  from: Key
  to: Key
  limit: number
  reverse?: boolean
}

/** A column of a temporal table. `json` holds any value. */
export type ColumnKind = 'text' | 'number' | 'boolean' | 'bytes' | 'json'

/** The table of one type's documents. */
export interface DocumentTable {
  name: string
  /** The dotted paths that have an index of their own. Rows carry one key for each. */
  indexes: string[]
}

/**
 * The table of one temporal array. Besides `columns` it has `docHash`, `addedAt`, `addedBy`, `removedAt` and
 * `removedBy`.
 */
export interface TemporalTable {
  name: string
  /** The column that identifies an item. It is one of `columns`. */
  key: string
  columns: { name: string; kind: ColumnKind }[]
}

export interface DocumentRow {
  hash: Id
  uid: Id
  parent: Id | undefined
  createdAt: number
  updatedAt: number
  /** Orders documents that were created in the same millisecond. A non-negative integer. */
  tick: number
  /** One order-preserving key, of at most 256 bytes, for each of the table's `indexes`. */
  keys: Key[]
  /** The rendered document. It comes back exactly as given. */
  doc: Fields
}

export interface TemporalRow {
  docHash: Id
  /** Identifies the row within its document, and orders rows with the same `addedAt`. At most 64 bytes. */
  rowKey: Key
  addedAt: number
  addedBy: Id
  removedAt: number | undefined
  removedBy: Id | undefined
  /** One for each of the table's `columns`, of that column's kind; `undefined` where the item has none. */
  values: (Value | undefined)[]
}

/** A row of `audit_log`. */
export interface AuditRow {
  /** Identifies the row, and orders rows with the same `timestamp`. At most 64 bytes. */
  id: Key
  /** A uid in hex, or `null` when the node itself acted. */
  actor: string | null
  operation: string
  entity_id: string
  /** The `id` field of the document that `entity_id` names, if it has one. At most 256 characters. */
  record_id?: string
  reason: string | null
  timestamp: number
}

export interface AuditFilter {
  operation?: string
  /** Only rows that have this as their `entity_id` or their `record_id`. */
  entity_id?: string
  limit: number
  offset: number
}

/** The words that find one document, by section. They are already split and folded; an adapter matches prefixes. */
export interface SearchEntry {
  hash: Id
  sections: { name: string; words: string[] }[]
}

/**
 * Everything that one transaction writes. A record, row or search entry appears at most once in a commit. A put
 * replaces what was there, and deleting what is not there is no error.
 */
export interface Commit {
  /**
   * The commit happens only if each of these records has exactly this value (`undefined`: is absent), and stays so
   * until the commit is done. Commits that only expect a record may run side by side; one that also writes it excludes
   * the others. The engine expects one record for each space that it writes to, so this is a lock per space.
   */
  expect: [key: Key, value: Uint8Array | undefined][]
  /** The engine's own state. `undefined` deletes. Keys are at most 512 bytes. */
  records: [key: Key, value: Uint8Array | undefined][]
  /** New entries, each space's in rising order. An entry whose `space` and `index` are taken replaces that one. */
  append: LogEntry[]
  /**
   * The ids of those entries that are new to the store: their place in the log is free, and no row or search entry has
   * one as its hash yet. An adapter need not look for what they would replace. It may also ignore this.
   */
  fresh?: Id[]
  /** New placements for entries that are already stored. */
  placements: (LogAddress & { placement: Uint8Array })[]
  /** Entries whose payload leaves the database. */
  evict: LogAddress[]
  /** Entries that leave the log altogether. Only a repair does this. Applied before `append`. */
  discard: LogAddress[]
  /**
   * Tables to drop, by name, after which a table of either kind may take the name. Applied before the resets. A name
   * that no reset made is passed over. An adapter may be older than this member, and ignore it.
   */
  dropTables?: { documents: string[]; temporal: string[] }
  /** Tables to create, or to empty and give a new shape. Applied before any row. */
  resetDocuments: DocumentTable[]
  resetTemporal: TemporalTable[]
  documents: { table: DocumentTable; put: DocumentRow[]; remove: Id[] }[]
  temporal: { table: TemporalTable; put: TemporalRow[]; remove: { docHash: Id; rowKey: Key }[] }[]
  /** An entry with no sections removes the document from the search index. */
  search: SearchEntry[]
  audit: { put: AuditRow[]; remove: Key[] }
  /** Tells other processes on the same store what was committed. Opaque to an adapter; may be a few megabytes. */
  notice: Uint8Array | undefined
  /** The commit must survive a power cut, whatever the adapter's usual setting. */
  durable: boolean
}

export function emptyCommit(): Commit {
  return {
    expect: [],
    records: [],
    append: [],
    placements: [],
    evict: [],
    discard: [],
    resetDocuments: [],
    resetTemporal: [],
    documents: [],
    temporal: [],
    search: [],
    audit: { put: [], remove: [] },
    notice: undefined,
    durable: false,
  }
}

/** The names of the tables, of either kind, that a commit drops. */
export function droppedTables({ dropTables }: Commit): string[] {
  return dropTables ? [...dropTables.documents, ...dropTables.temporal] : []
}

/**
 * An index of a document table, and the columns that it sorts by:
 *
 * | index       | columns                          |
 * |-------------|----------------------------------|
 * | `createdAt` | createdAt, tick, hash            |
 * | `updatedAt` | updatedAt, createdAt, tick, hash |
 * | `uid`       | uid, createdAt, tick, hash       |
 * | `parent`    | parent, createdAt, tick, hash    |
 * | a number n  | keys[n], createdAt, tick, hash   |
 *
 * Rows with no parent are not in the `parent` index.
 */
export type DocumentIndex = 'createdAt' | 'updatedAt' | 'uid' | 'parent' | number

/** A bound on the leading columns of an index: one value, or more. `open` leaves out the rows that equal it. */
export interface IndexBound {
  values: (number | Key)[]
  open: boolean
}

export interface IndexRange {
  index: DocumentIndex
  lower?: IndexBound
  upper?: IndexBound
}

/**
 * What a commit throws when the database would not take one of its rendered rows, as with an app's own constraint or
 * trigger, and nothing at all was written. The engine goes by `rowRefused`, which any error may have.
 */
export class RowRefused extends VarveError {
  readonly rowRefused = true

  constructor(reason: string) {
    super('STORAGE_FAILED', `the database refused a rendered row, so nothing was written: ${reason}`)
  }
}

export function tableInUse(table: string): VarveError {
  return new VarveError('TABLE_IN_USE', `A view or a foreign key of the app's depends on ${table}. Drop that first.`)
}

export function isRowRefused(error: unknown): error is RowRefused {
  return (error as Partial<RowRefused> | undefined)?.rowRefused === true
}

export function hasRows({ documents, temporal }: Commit): boolean {
  return [...documents, ...temporal].some(({ put, remove }) => put.length + remove.length > 0)
}

export interface Storage {
  /** The driver's own handle, for an app's own queries. */
  readonly db: unknown

  /** Opens the store, creating it if need be. Every other method waits for this by itself. */
  ready(): Promise<void>

  /** Where private keys go when the app names no keystore. */
  defaultKeystore(): Keystore

  /**
   * Where the driver is synchronous: creates, empty, those of these tables that do not exist yet, so that an app can
   * prepare its statements straight after `registerType`. A later commit gives them their final shape. With
   * `compact`, which a store of format 2 gives, they may take a form that an earlier release could not write to.
   */
  prepareTables?(documents: DocumentTable[], temporal: TemporalTable[], compact?: boolean): void

  /** The value of each key, in the order asked. Any number of keys. */
  records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]>
  scanRecords(range: KeyRange): Promise<[Key, Uint8Array][]>

  /** The entry with each id, in the order asked. Any number of ids. */
  entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]>
  /** A space's entries with `from <= index < to`, by rising index. */
  log(space: Id, from: number, to: number): Promise<LogEntry[]>

  /** The row with each hash, in the order asked. */
  documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]>
  /** Rows in the order of an index. The cost follows `limit`, never the size of the table. */
  scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]>
  countDocuments(table: DocumentTable, range: IndexRange): Promise<number>
  /**
   * For each of some distinct values of an index's first column, any `limit` of the rows that have it, or all if there
   * are fewer. It spares a database on a server one request for each value.
   */
  documentsAt?(
    table: DocumentTable,
    index: DocumentIndex,
    values: readonly (number | Key)[],
    limit: number,
  ): Promise<DocumentRow[]>

  /** Rows by `addedAt`, then `docHash`, then `rowKey`. With `at`, those with `addedAt <= at` and no `removedAt <= at`. */
  temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]>

  /**
   * The documents that have, for each prefix, a word that starts with it: in `section`, or in any of their sections if
   * none is named. In no set order. `prefixes` is never empty.
   */
  search(prefixes: readonly string[], section: string | undefined): Promise<Id[]>

  /** What the search index holds for each hash, in the order asked. Sections and words come in no set order. */
  searchEntries?(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]>
  /** The hashes that the search index holds, rising, from the first above `after`. */
  searchHashes?(page: { after?: Id; limit: number }): Promise<Id[]>

  /** Newest first, by `timestamp` and then `id`. */
  audit(filter: AuditFilter): Promise<{ rows: AuditRow[]; total: number }>

  /**
   * Writes all of a commit or none of it. Resolves to `false`, with nothing written, if an `expect` does not hold. The
   * engine does not repeat a commit that throws, unless with `RowRefused`.
   */
  commit(commit: Commit): Promise<boolean>

  /**
   * Calls `listener` with the notice of each commit made through any other handle on this store from now on, or with
   * `undefined` when some notices may have been lost. Listening does not keep a process alive by itself.
   * A notice that only tells of more changes in spaces that `follows` turns down may come a second or so late.
   */
  subscribe(listener: (notice: Uint8Array | undefined) => void, follows?: (space: Id) => boolean): () => void

  /**
   * For a database on a server: waits briefly until no other handle has reserved any of these spaces, and gives the
   * function that frees them. It never rejects, and binds no commit. A handle has one reservation at a time.
   */
  reserve?(spaces: readonly Id[]): Promise<() => void>

  /** Resolves once subscribers have been given the notices of all that was committed before the call. */
  catchUp?(): Promise<void>

  /**
   * Takes what has been deleted out of the files too, as far as the database lets it. It may be slow. After a wipe, old
   * notices and drafts go as well.
   */
  scrub?(after: 'wipe' | 'erase'): Promise<void>

  close(): Promise<void>
}
