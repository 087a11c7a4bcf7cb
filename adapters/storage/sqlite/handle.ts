// The SQLite adapter's options, and the part of its handle that most apps use, stated so that they need no driver's types.

export interface SqliteOptions {
  /**
   * Either way, a write survives a crash of the process. With `'normal'`, the default, a power cut may take the last
   * writes, though never part of one. With `'full'`, each write waits for the disk.
   */
  durability?: 'normal' | 'full'
}

/** The calls of better-sqlite3 that read, which the handle has on every runtime. */
export interface SqliteHandle {
  readonly name: string
  readonly open: boolean
  readonly memory: boolean
  readonly inTransaction: boolean
  prepare(sql: string): SqliteStatement
  exec(sql: string): unknown
  pragma(text: string, options?: { simple?: boolean }): unknown
}

export interface SqliteStatement {
  run(...values: unknown[]): { changes: number; lastInsertRowid: number | bigint }
  get(...values: unknown[]): unknown
  all(...values: unknown[]): unknown[]
  iterate(...values: unknown[]): IterableIterator<unknown>
  raw(on?: boolean): SqliteStatement
  pluck(on?: boolean): SqliteStatement
}
