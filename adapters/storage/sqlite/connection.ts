// An open SQLite database: its settings, the engine's tables, prepared statements, and errors in plain words.

import type Database from 'better-sqlite3'
import { keyToBytes } from '../../../crypto/bytes.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { FORMAT_VERSION } from '../../../core/ports/storage.js'

// A log entry's rowid is its space's number and its index, so a space's log is one run of the table and needs no index
// of its own. Eight bytes of an id find its row; the whole id is compared there.
const SCHEMA = `
  CREATE TABLE varve_format (version INTEGER NOT NULL);
  INSERT INTO varve_format VALUES (${FORMAT_VERSION});
  CREATE TABLE varve_records (key BLOB PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
  CREATE TABLE varve_spaces (number INTEGER PRIMARY KEY, id BLOB NOT NULL UNIQUE);
  CREATE TABLE varve_log (
    address INTEGER PRIMARY KEY, id BLOB NOT NULL, time INTEGER NOT NULL,
    placement BLOB NOT NULL, header BLOB NOT NULL, payload BLOB
  );
  CREATE INDEX varve_log_id ON varve_log (substr(id, 1, 8));
  CREATE TABLE varve_tables (name TEXT PRIMARY KEY COLLATE NOCASE, shape TEXT NOT NULL) WITHOUT ROWID;
  CREATE TABLE varve_notices (number INTEGER PRIMARY KEY, origin INTEGER NOT NULL, notice BLOB);
  CREATE TABLE varve_sections (number INTEGER PRIMARY KEY, hash BLOB NOT NULL, name TEXT NOT NULL);
  CREATE INDEX varve_sections_hash ON varve_sections (hash);
  CREATE VIRTUAL TABLE varve_words USING fts5 (words, content = '', contentless_delete = 1, tokenize = 'ascii');
  CREATE TABLE audit_log (
    actor TEXT, operation TEXT NOT NULL, entity_id TEXT NOT NULL, reason TEXT, timestamp INTEGER NOT NULL,
    id BLOB PRIMARY KEY
  );
  CREATE INDEX varve_audit_time ON audit_log (timestamp, id);`

const FAILURES: [prefix: string, code: string, cause: string][] = [
  ['SQLITE_FULL', 'STORAGE_FULL', 'the disk is full, so nothing was written: free some space'],
  ['SQLITE_READONLY', 'STORAGE_READ_ONLY', 'it or its folder is read-only'],
  [
    'SQLITE_CANTOPEN',
    'STORAGE_UNAVAILABLE',
    'it cannot be opened: check that it is a file, in a folder that may be written to',
  ],
  ['SQLITE_NOTADB', 'NOT_A_STORE', 'it is not a Varve database, and was left as it is'],
  ['SQLITE_CORRUPT', 'STORE_DAMAGED', 'it is damaged: run "varve doctor"'],
  ['SQLITE_BUSY', 'STORAGE_BUSY', "another process, or a transaction of the app's own, has kept it locked: try again"],
  ['SQLITE_IOERR', 'STORAGE_FAILED', 'the disk failed or is full, so nothing was written'],
]

export const BUSY_MS = 30_000
const MAX_STATEMENTS = 500

export function quote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

export const blob = keyToBytes

/** Selects a column's text as its bytes. Some drivers end a string at its first NUL. */
export function asBytes(column: string): string {
  return `CAST(${column} AS BLOB)`
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code)
}

export function storageError(name: string, error: unknown): VarveError {
  if (error instanceof VarveError) return error
  const found = FAILURES.find(([prefix]) => codeOf(error).startsWith(prefix))
  // Deno guards its permissions by allowing no second database, which VACUUM needs.
  if (process.versions.deno && messageOf(error).startsWith('too many attached databases'))
    return new VarveError('STORAGE_FAILED', `${name}: to scrub it, run Deno with --allow-all`, { cause: error })
  return new VarveError(found?.[1] ?? 'STORAGE_FAILED', `${name}: ${found?.[2] ?? messageOf(error)}`, { cause: error })
}

export class Connection {
  private readonly statements = {
    raw: new Map<string, Database.Statement>(),
    pluck: new Map<string, Database.Statement>(),
  }

  constructor(readonly db: Database.Database) {}

  /**
   * A prepared statement. One that gives rows gives them as arrays. Write `LIMIT +?`: for a bare parameter there, SQLite
   * compiles the statement again at each run.
   */
  sql<Row = unknown[]>(text: string, shape: 'raw' | 'pluck' = 'raw'): Database.Statement<unknown[], Row> {
    const statements = this.statements[shape]
    let statement = statements.get(text)
    if (!statement) {
      statement = this.db.prepare(text).safeIntegers(false)
      if (statement.reader) statement[shape]()
      if (statements.size === MAX_STATEMENTS) statements.clear()
      statements.set(text, statement)
    }
    return statement as Database.Statement<unknown[], Row>
  }

  /** A prepared statement that gives the one value of each row. */
  value<T>(text: string): Database.Statement<unknown[], T> {
    return this.sql<T>(text, 'pluck')
  }

  transaction<T>(work: () => T, kind: 'IMMEDIATE' | 'DEFERRED' = 'IMMEDIATE'): T {
    if (this.db.inTransaction) {
      if (kind === 'DEFERRED') return work()
      throw new VarveError(
        'STORAGE_BUSY',
        "the app's own transaction is open on this connection: end it before writing",
      )
    }
    this.sql(kind === 'IMMEDIATE' ? 'BEGIN IMMEDIATE' : 'BEGIN DEFERRED').run()
    try {
      const result = work()
      this.sql('COMMIT').run()
      return result
    } finally {
      if (this.db.inTransaction) this.sql('ROLLBACK').run()
    }
  }

  has(table: string): boolean {
    return this.sql('SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE').get(table) !== undefined
  }

  /** Checks the format before it changes anything. An app's own connection keeps its cache settings. */
  setUp(durability: 'normal' | 'full', owned: boolean): void {
    const { db } = this
    if (owned) db.pragma(`busy_timeout = ${BUSY_MS}`)
    // In this order, since another process may make the store between the two.
    const hasTables = this.sql('SELECT 1 FROM sqlite_schema').get() !== undefined
    const exists = this.checkFormat()
    if (db.pragma('encoding', { simple: true }) !== 'UTF-8')
      throw new VarveError('NOT_A_STORE', `${db.name} holds its text in UTF-16, and Varve needs a database in UTF-8`)
    if (owned && hasTables && !exists) {
      const next = "to keep Varve's tables in it, open it yourself and pass the database"
      throw new VarveError('NOT_A_STORE', `${db.name} is not a Varve database, and was left as it is: ${next}`)
    }
    if (db.readonly && exists) return
    this.useWal()
    this.setDurability(durability)
    if (owned)
      db.exec('PRAGMA cache_size = -32768; PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 67108864')
    if (exists) return
    this.transaction(() => {
      if (this.checkFormat()) return
      if (this.has('audit_log'))
        throw new VarveError('TABLE_TAKEN', `${db.name} has a table "audit_log" of its own: rename it`)
      db.exec(SCHEMA)
    })
  }

  /** On macOS a sync reaches the disk itself only with `fullfsync`, which covers checkpoints too. Elsewhere it does nothing. */
  setDurability(durability: 'normal' | 'full'): void {
    this.db.exec(`PRAGMA synchronous = ${durability}; PRAGMA fullfsync = ON`)
  }

  /** Whether the app has an iterator open, during which the driver refuses to write. */
  get isIterating(): boolean {
    try {
      this.db.exec('')
      return false
    } catch {
      return true
    }
  }

  private checkFormat(): boolean {
    if (!this.has('varve_format')) return false
    const [version] = this.sql<[number]>('SELECT version FROM varve_format').get()!
    if (version <= FORMAT_VERSION) return true
    const message = `${this.db.name} has format ${version}, and this release reads format ${FORMAT_VERSION}: upgrade Varve to open it`
    throw new VarveError('UNKNOWN_FORMAT', message)
  }

  /** SQLite does not wait for the lock that this takes, so two processes that create one file must try again. */
  private useWal(): void {
    for (const deadline = Date.now() + BUSY_MS; ; Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)) {
      try {
        return void this.db.pragma('journal_mode = WAL')
      } catch (error) {
        if (!codeOf(error).startsWith('SQLITE_BUSY') || Date.now() > deadline) throw error
      }
    }
  }
}
