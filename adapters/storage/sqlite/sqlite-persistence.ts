// Storage in one SQLite file, which several processes may share.

import type Database from 'better-sqlite3'
import type { Id, Key } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import type { Keystore } from '../../../core/ports/keystore.js'
import { MemoryKeystore } from '../../../core/ports/memory-keystore.js'
import {
  droppedTables,
  hasRows,
  RowRefused,
  type Commit,
  type DocumentRow,
  type DocumentTable,
  type IndexRange,
  type KeyRange,
  type LogEntry,
  type SearchEntry,
  type Storage,
  type TemporalRow,
  type TemporalTable,
} from '../../../core/ports/storage.js'
import type { NativeDatabase } from '../../disk/built-in-sqlite.js'
import { adoptDatabase, openDatabase } from '../../disk/sqlite-driver.js'
import { FileKeystore } from '../keystore/file-keystore.js'
import { addRecordIds, readAudit, writeAudit } from './audit.js'
import { CompactTables, isCompact } from './compact.js'
import { codeOf, Connection, storageError } from './connection.js'
import { Connections } from './connections.js'
import { countDocuments, readDocuments, scanDocuments, writeDocuments } from './documents.js'
import { Flusher } from './flusher.js'
import type { SqliteOptions } from './handle.js'
import { readEntries, readLog, writeLog } from './log.js'
import { Notices } from './notices.js'
import { checkExpected, readRecord, scanRecords, writeRecords } from './records.js'
import { search, searchEntries, searchHashes, writeSearch } from './search.js'
import { createTable, documentShape, dropTable, resetTable, storedShape, temporalShape } from './shapes.js'
import { addSigners, dropUnusedSigners } from './short-headers.js'
import { readTemporal, writeTemporal } from './temporal.js'

// An app's own handle may serve one store after another.
const memoryKeystores = new WeakMap<Database.Database, Keystore>()

export class SqlitePersistence implements Storage {
  /** For reading the rendered tables: better-sqlite3's own handle, or without that package one with its common calls. */
  readonly db: Database.Database

  private readonly connections: Connections
  private readonly notices: Notices
  private readonly compactTables = new CompactTables()
  private readonly flusher: Flusher | undefined
  private readonly owned: boolean
  private readonly durability: 'normal' | 'full'
  private closed = false

  /** @param source A path, `':memory:'`, or an open database, which `close` then leaves open. */
  constructor(source: string | Database.Database | NativeDatabase, { durability = 'normal' }: SqliteOptions = {}) {
    // In `node:sqlite`, `open` is a method.
    const { open, isOpen = open } = (source ?? {}) as { open?: unknown; isOpen?: unknown }
    if (!(typeof source === 'string' ? source.trim() : isOpen === true) || !['normal', 'full'].includes(durability)) {
      const message = `SqlitePersistence takes a path, ':memory:' or an open database of better-sqlite3 or node:sqlite, and a durability of 'normal' or 'full'`
      throw new VarveError('INVALID_ARGUMENT', message)
    }
    this.owned = typeof source === 'string'
    this.durability = durability
    let db: Database.Database | undefined
    try {
      this.db = db = typeof source === 'string' ? openDatabase(source) : adoptDatabase(source)
      const connection = new Connection(db)
      connection.setUp(durability, this.owned)
      addRecordIds(connection)
      addSigners(connection)
      this.connections = new Connections(connection, durability)
    } catch (error) {
      if (this.owned) db?.close()
      throw storageError(typeof source === 'string' ? source : (db?.name ?? 'the database'), error)
    }
    this.notices = new Notices(this.connections)
    if (!this.db.memory && durability === 'normal') this.flusher = new Flusher(this.db.name)
  }

  async ready(): Promise<void> {
    this.run(() => {})
  }

  defaultKeystore(): Keystore {
    if (!this.db.memory) return new FileKeystore(`${this.db.name}.keys`)
    if (!memoryKeystores.has(this.db)) memoryKeystores.set(this.db, new MemoryKeystore())
    return memoryKeystores.get(this.db)!
  }

  prepareTables(documents: DocumentTable[], temporal: TemporalTable[], compact = false): void {
    this.run((connection) => {
      for (const shape of [
        ...documents.map((table) => documentShape(table, compact)),
        ...temporal.map(temporalShape),
      ]) {
        if (storedShape(connection, shape.name) !== undefined) continue
        connection.transaction(() => storedShape(connection, shape.name) ?? createTable(connection, shape))
      }
    })
  }

  async records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.readMany(keys.length, (connection) => keys.map((key) => readRecord(connection, key)))
  }

  async scanRecords(range: KeyRange): Promise<[Key, Uint8Array][]> {
    return this.run((connection) => scanRecords(connection, range))
  }

  async entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.readMany(ids.length, (connection) => readEntries(connection, ids))
  }

  async log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.run((connection) => readLog(connection, space, from, to))
  }

  async documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.readMany(hashes.length, (connection) => readDocuments(connection, table, hashes))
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
    const reshapes = droppedTables(commit).length + commit.resetDocuments.length + commit.resetTemporal.length > 0
    return this.run((connection) => {
      const { db } = connection
      // A table is emptied only to be filled again. The app's rows that refer to it must neither stop that nor go with it.
      const unkeyed = reshapes && Number(db.pragma('foreign_keys', { simple: true })) === 1
      let atRows = false
      if (stricter) db.pragma('synchronous = full')
      if (unkeyed) db.pragma('foreign_keys = off')
      try {
        let notice: number | undefined
        const remember = connection.transaction(() => {
          const held = checkExpected(connection, commit)
          if (!held) return undefined
          writeAllButRows(connection, commit)
          notice = commit.notice && this.notices.write(connection, commit.notice)
          // The rows come last, so that what fails from here on, a deferred key at COMMIT too, is about them.
          atRows = true
          writeDocuments(connection, commit, this.compactTables)
          writeTemporal(connection, commit)
          return held
        })
        remember?.()
        if (notice !== undefined) this.notices.wrote(notice)
        this.flusher?.committed()
        return remember !== undefined
      } catch (error) {
        this.compactTables.forget()
        throw atRows && hasRows(commit) && isRefusal(error) ? new RowRefused(messageOf(error)) : error
      } finally {
        if (unkeyed) db.pragma('foreign_keys = on')
        if (stricter) db.pragma('synchronous = normal')
      }
    })
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void): () => void {
    return this.run(() => this.notices.subscribe(listener))
  }

  async catchUp(): Promise<void> {
    this.notices.poll()
  }

  /** Only a rewrite is sure: even `secure_delete` leaves copies of cells behind when it balances pages. */
  async scrub(after: 'wipe' | 'erase' = 'wipe'): Promise<void> {
    this.run((connection) => {
      const { db } = connection
      if (after === 'wipe') {
        db.exec(`UPDATE varve_notices SET notice = NULL;
          DELETE FROM varve_spaces WHERE NOT EXISTS (SELECT 1 FROM varve_log WHERE address = number << 32)`)
        dropUnusedSigners(connection)
      }
      // ANALYZE keeps samples of each index.
      if (connection.has('sqlite_stat4'))
        db.exec(
          `DELETE FROM sqlite_stat4 WHERE tbl IN (SELECT name FROM varve_tables) OR tbl GLOB 'varve_*' OR tbl = 'audit_log'`,
        )
      db.exec(`INSERT INTO varve_words (varve_words) VALUES ('optimize'); VACUUM`)
      const [isBusy] = connection.sql<[number]>('PRAGMA wal_checkpoint(TRUNCATE)').get()!
      if (isBusy && after === 'erase')
        throw new VarveError(
          'STORAGE_BUSY',
          `another process keeps reading ${db.name}, so its write-ahead log cannot be emptied`,
        )
    })
  }

  async close(): Promise<void> {
    this.closed = true
    this.notices.stop()
    this.connections.close()
    if (this.owned) this.db.close()
  }

  private run<T>(work: (connection: Connection) => T): T {
    if (this.closed || !this.db.open) throw new VarveError('STORE_CLOSED', 'the store is closed')
    try {
      return this.connections.use(work)
    } catch (error) {
      throw storageError(this.db.name, error)
    }
  }

  /** Outside a transaction, each read takes and drops a file lock. */
  private readMany<T>(count: number, work: (connection: Connection) => T): T {
    return this.run((connection) =>
      count > 2 ? connection.transaction(() => work(connection), 'DEFERRED') : work(connection),
    )
  }
}

/** A constraint, a trigger, an index's expression or a function of the app's said no; the disk did not fail. */
function isRefusal(error: unknown): boolean {
  return !/^SQLITE_(?!CONSTRAINT|ERROR|MISMATCH|TOOBIG)/.test(codeOf(error))
}

function writeAllButRows(connection: Connection, commit: Commit): void {
  writeRecords(connection, commit)
  for (const name of droppedTables(commit)) dropTable(connection, name)
  for (const table of commit.resetDocuments)
    resetTable(connection, documentShape(table, isCompact(storedShape(connection, table.name))))
  for (const table of commit.resetTemporal) resetTable(connection, temporalShape(table))
  writeLog(connection, commit)
  writeSearch(connection, commit)
  writeAudit(connection, commit)
}
