// Storage in one SQLite file, which several processes may share.

import Database from 'better-sqlite3'
import { equalBytes, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { Keystore } from '../../../core/ports/keystore.js'
import { MemoryKeystore } from '../../../core/ports/memory-keystore.js'
import { droppedTables } from '../../../core/ports/storage.js'
import type {
  Commit,
  DocumentRow,
  DocumentTable,
  IndexRange,
  KeyRange,
  LogEntry,
  SearchEntry,
  Storage,
  TemporalRow,
  TemporalTable,
} from '../../../core/ports/storage.js'
import { FileKeystore } from '../keystore/file-keystore.js'
import { addRecordIds, readAudit, writeAudit } from './audit.js'
import { blob, Connection, storageError } from './connection.js'
import { countDocuments, readDocuments, scanDocuments, writeDocuments } from './documents.js'
import { readEntries, readLog, writeLog } from './log.js'
import { Notices } from './notices.js'
import { search, searchEntries, searchHashes, writeSearch } from './search.js'
import { createTable, documentShape, dropTable, resetTable, storedShape, temporalShape } from './shapes.js'
import { readTemporal, writeTemporal } from './temporal.js'

export interface SqliteOptions {
  /**
   * Either way, a write survives a crash of the process. With `'normal'`, the default, a power cut may take the last
   * writes, though never part of one. With `'full'`, each write waits for the disk.
   */
  durability?: 'normal' | 'full'
}

// An app's own handle may serve one store after another.
const memoryKeystores = new WeakMap<Database.Database, Keystore>()

export class SqlitePersistence implements Storage {
  /** better-sqlite3's own handle, for reading the rendered tables. */
  readonly db: Database.Database

  private readonly connection: Connection
  private readonly notices: Notices
  private readonly owned: boolean
  private readonly durability: 'normal' | 'full'
  private closed = false

  /** @param source A path, `':memory:'`, or an open database, which `close` then leaves open. */
  constructor(source: string | Database.Database, { durability = 'normal' }: SqliteOptions = {}) {
    if (!(typeof source === 'string' ? source.trim() : source?.open) || !['normal', 'full'].includes(durability)) {
      const message = `SqlitePersistence takes a path, ':memory:' or an open database, and a durability of 'normal' or 'full'`
      throw new VarveError('INVALID_ARGUMENT', message)
    }
    this.owned = typeof source === 'string'
    this.durability = durability
    let db: Database.Database | undefined
    try {
      this.db = db = typeof source === 'string' ? new Database(source) : source
      this.connection = new Connection(db)
      this.connection.setUp(durability, this.owned)
      addRecordIds(this.connection)
    } catch (error) {
      if (this.owned) db?.close()
      throw storageError(typeof source === 'string' ? source : source.name, error)
    }
    this.notices = new Notices(this.connection)
  }

  async ready(): Promise<void> {
    this.run(() => {})
  }

  defaultKeystore(): Keystore {
    if (!this.db.memory) return new FileKeystore(`${this.db.name}.keys`)
    if (!memoryKeystores.has(this.db)) memoryKeystores.set(this.db, new MemoryKeystore())
    return memoryKeystores.get(this.db)!
  }

  prepareTables(documents: DocumentTable[], temporal: TemporalTable[]): void {
    this.run((connection) => {
      for (const shape of [...documents.map(documentShape), ...temporal.map(temporalShape)]) {
        if (storedShape(connection, shape.name) !== undefined) continue
        connection.transaction(() => storedShape(connection, shape.name) ?? createTable(connection, shape))
      }
    })
  }

  async records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.readMany(keys.length, () => keys.map((key) => this.record(key)))
  }

  async scanRecords({ from, to, limit, reverse }: KeyRange): Promise<[Key, Uint8Array][]> {
    const sql = `SELECT key, value FROM varve_records WHERE key >= ? AND key < ? ORDER BY key ${reverse ? 'DESC' : ''} LIMIT ?`
    const rows = this.run((connection) => connection.sql<[Buffer, Buffer]>(sql).all(blob(from), blob(to), limit))
    return rows.map(([key, value]) => [toKey(key), value])
  }

  async entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.readMany(ids.length, () => readEntries(this.connection, ids))
  }

  async log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.run((connection) => readLog(connection, space, from, to))
  }

  async documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.readMany(hashes.length, () => readDocuments(this.connection, table, hashes))
  }

  async scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]> {
    return this.run((connection) => scanDocuments(connection, table, range, page.limit, page.reverse))
  }

  async countDocuments(table: DocumentTable, range: IndexRange): Promise<number> {
    return this.run((connection) => countDocuments(connection, table, range))
  }

  async temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]> {
    return this.run((connection) => readTemporal(connection, table, filter))
  }

  async search(prefixes: readonly string[], section: string | undefined): Promise<Id[]> {
    return this.run((connection) => search(connection, prefixes, section))
  }

  async searchEntries(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
    return this.run((connection) => searchEntries(connection, hashes))
  }

  async searchHashes(page: { after?: Id; limit: number }): Promise<Id[]> {
    return this.run((connection) => searchHashes(connection, page))
  }

  async audit(filter: Parameters<Storage['audit']>[0]): ReturnType<Storage['audit']> {
    return this.run((connection) => readAudit(connection, filter))
  }

  async commit(commit: Commit): Promise<boolean> {
    const stricter = commit.durable && this.durability === 'normal'
    return this.run((connection) => {
      if (stricter) this.db.pragma('synchronous = full')
      try {
        let notice: number | undefined
        const done = connection.transaction(() => {
          if (!commit.expect.every(([key, value]) => this.holds(key, value))) return false
          this.write(commit)
          notice = commit.notice && this.notices.write(commit.notice)
          return true
        })
        if (notice !== undefined) this.notices.wrote(notice)
        return done
      } finally {
        if (stricter) this.db.pragma('synchronous = normal')
      }
    })
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void): () => void {
    return this.run(() => this.notices.subscribe(listener))
  }

  async catchUp(): Promise<void> {
    this.notices.poll()
  }

  async close(): Promise<void> {
    this.closed = true
    this.notices.stop()
    if (this.owned) this.db.close()
  }

  private run<T>(work: (connection: Connection) => T): T {
    if (this.closed || !this.db.open) throw new VarveError('STORE_CLOSED', 'the store is closed')
    try {
      return work(this.connection)
    } catch (error) {
      throw storageError(this.db.name, error)
    }
  }

  /** Outside a transaction, each read takes and drops a file lock. */
  private readMany<T>(count: number, work: () => T): T {
    return this.run((connection) => (count > 2 ? connection.transaction(work, 'DEFERRED') : work()))
  }

  private record(key: Key): Uint8Array | undefined {
    return this.connection.sql<[Buffer]>('SELECT value FROM varve_records WHERE key = ?').get(blob(key))?.[0]
  }

  private holds(key: Key, expected: Uint8Array | undefined): boolean {
    const value = this.record(key)
    return value && expected ? equalBytes(value, expected) : value === expected
  }

  private write(commit: Commit): void {
    const { connection } = this
    for (const [key, value] of commit.records) {
      if (value) connection.sql('INSERT OR REPLACE INTO varve_records VALUES (?, ?)').run(blob(key), value)
      else connection.sql('DELETE FROM varve_records WHERE key = ?').run(blob(key))
    }
    for (const name of droppedTables(commit)) dropTable(connection, name)
    for (const table of commit.resetDocuments) resetTable(connection, documentShape(table))
    for (const table of commit.resetTemporal) resetTable(connection, temporalShape(table))
    for (const write of [writeLog, writeDocuments, writeTemporal, writeSearch, writeAudit]) write(connection, commit)
  }
}
