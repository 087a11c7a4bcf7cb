// `node:sqlite`, which Node, Bun and Deno have built in, behind the common calls of better-sqlite3. So one adapter serves
// both, and an app's queries on `storage.db` run wherever the store does.

import { existsSync } from 'node:fs'

/** A `DatabaseSync` of `node:sqlite`. */
export interface NativeDatabase {
  readonly isOpen: boolean
  readonly isTransaction: boolean
  location(): string | null
  prepare(sql: string): unknown
  exec(sql: string): void
  function(name: string, options: object, implementation: (...values: never[]) => never): void
  close(): void
}

interface NativeStatement {
  run(...values: unknown[]): unknown
  get(...values: unknown[]): object | undefined
  all(...values: unknown[]): object[]
  iterate(...values: unknown[]): Iterable<object>
  columns(): { name: string }[]
  setReadBigInts(on: boolean): void
  setReturnArrays(on: boolean): void
  setAllowUnknownNamedParameters(on: boolean): void
}

interface NativeModule {
  DatabaseSync: new (path: string, options: { readOnly: boolean }) => NativeDatabase
  StatementSync?: { prototype: object }
}

export interface OpenOptions {
  readonly?: boolean
  fileMustExist?: boolean
  /** How long to wait for a lock, in milliseconds. */
  timeout?: number
}

/** `undefined` where there is none, or it is older than Node 22.16's. */
export function builtInSqlite(): NativeModule | undefined {
  const found = process.getBuiltinModule('node:sqlite') as NativeModule | undefined
  return found?.StatementSync && 'setReturnArrays' in found.StatementSync.prototype ? found : undefined
}

/** SQLite's primary result codes, by number: https://sqlite.org/rescode.html */
const CODES =
  `OK ERROR INTERNAL PERM ABORT BUSY LOCKED NOMEM READONLY INTERRUPT IOERR CORRUPT NOTFOUND FULL CANTOPEN PROTOCOL
  EMPTY SCHEMA TOOBIG CONSTRAINT MISMATCH MISUSE NOLFS AUTH FORMAT RANGE NOTADB`.split(/\s+/)

/** Gives a failure of SQLite's the code that better-sqlite3 would, less its extension. */
function coded<T>(work: () => T, unnumbered = 'ERROR'): T {
  try {
    return work()
  } catch (error) {
    const failure = error as { code?: string; errcode?: number } | undefined
    if (failure?.code === 'ERR_SQLITE_ERROR')
      failure.code = `SQLITE_${(failure.errcode && CODES[failure.errcode & 0xff]) || unnumbered}`
    throw error
  }
}

function cellOf(value: unknown): unknown {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.length) : value
}

/** `node:sqlite` takes the named parameters first, and neither lists nor `undefined`. */
function bindings(given: unknown[]): unknown[] {
  const values: unknown[] = []
  for (const value of given) {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) values.push(value ?? null)
    else if (Array.isArray(value)) values.push(...value.map((each: unknown) => each ?? null))
    else values.unshift(Object.fromEntries(Object.entries(value).map(([name, each]) => [name, each ?? null])))
  }
  return values
}

class Statement {
  readonly reader: boolean
  private shape: 'object' | 'raw' | 'pluck' = 'object'

  constructor(
    private readonly native: NativeStatement,
    private readonly iterators: { open: number },
  ) {
    native.setAllowUnknownNamedParameters(true)
    this.reader = native.columns().length > 0
  }

  run(...values: unknown[]): unknown {
    return coded(() => this.native.run(...bindings(values)))
  }

  get(...values: unknown[]): unknown {
    const row = coded(() => this.native.get(...bindings(values)))
    return row && this.rowOf(row)
  }

  all(...values: unknown[]): unknown[] {
    return coded(() => this.native.all(...bindings(values))).map((row) => this.rowOf(row))
  }

  *iterate(...values: unknown[]): Generator<unknown> {
    this.iterators.open++
    try {
      for (const row of this.native.iterate(...bindings(values))) yield this.rowOf(row)
    } finally {
      this.iterators.open--
    }
  }

  columns(): { name: string }[] {
    return this.native.columns()
  }

  raw(on = true): this {
    return this.reshape('raw', on)
  }

  pluck(on = true): this {
    return this.reshape('pluck', on)
  }

  safeIntegers(on = true): this {
    this.native.setReadBigInts(on)
    return this
  }

  private reshape(shape: 'raw' | 'pluck', on: boolean): this {
    if (on || this.shape === shape) this.shape = on ? shape : 'object'
    this.native.setReturnArrays(this.shape !== 'object')
    return this
  }

  private rowOf(row: object): unknown {
    if (!Array.isArray(row)) return Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, cellOf(cell)]))
    return this.shape === 'pluck' ? cellOf(row[0]) : row.map(cellOf)
  }
}

export class BuiltInDatabase {
  /** The `DatabaseSync` itself. */
  readonly native: NativeDatabase
  readonly name: string
  readonly memory: boolean
  readonly readonly: boolean

  private readonly iterators = { open: 0 }
  private unsafe = false

  constructor(source: string | NativeDatabase, { readonly = false, fileMustExist, timeout = 5000 }: OpenOptions = {}) {
    this.name = typeof source === 'string' ? source.trim() : source.location() || ':memory:'
    this.memory = this.name === ':memory:'
    this.readonly = readonly
    if (typeof source !== 'string') {
      this.native = source
      return
    }
    if (fileMustExist && !existsSync(this.name))
      throw Object.assign(new Error('unable to open database file'), { code: 'SQLITE_CANTOPEN' })
    const { DatabaseSync } = builtInSqlite()!
    // Deno gives this failure no number.
    this.native = coded(() => new DatabaseSync(this.name, { readOnly: readonly }), 'CANTOPEN')
    this.exec(`PRAGMA busy_timeout = ${timeout}`)
  }

  get open(): boolean {
    return this.native.isOpen
  }

  get inTransaction(): boolean {
    return this.open && this.native.isTransaction
  }

  prepare(sql: string): Statement {
    return new Statement(coded(() => this.native.prepare(sql)) as NativeStatement, this.iterators)
  }

  exec(sql: string): this {
    if (this.iterators.open > 0 && !this.unsafe)
      throw new TypeError('This database connection is busy executing a query')
    coded(() => this.native.exec(sql))
    return this
  }

  pragma(text: string, { simple = false } = {}): unknown {
    const statement = this.prepare(`PRAGMA ${text}`)
    return simple ? statement.pluck().get() : statement.all()
  }

  /** Gives a function that does `work` whole or not at all. */
  transaction<P extends unknown[], R>(work: (...parameters: P) => R): (...parameters: P) => R {
    const begun =
      (kind: string) =>
      (...parameters: P): R => {
        const [begin, commit, undo] = this.inTransaction
          ? ['SAVEPOINT nested', 'RELEASE nested', 'ROLLBACK TO nested; RELEASE nested']
          : [`BEGIN ${kind}`, 'COMMIT', 'ROLLBACK']
        this.exec(begin)
        try {
          const result = work(...parameters)
          if (result instanceof Promise) throw new TypeError('Transaction function cannot return a promise')
          this.exec(commit)
          return result
        } catch (error) {
          if (this.inTransaction) this.exec(undo)
          throw error
        }
      }
    const kinds = ['deferred', 'immediate', 'exclusive'].map((kind) => [kind, begun(kind)] as const)
    return Object.assign(begun(''), Object.fromEntries(kinds))
  }

  function(name: string, ...rest: [options: object, implementation: unknown] | [implementation: unknown]): this {
    const call = rest.at(-1) as (...values: unknown[]) => never
    const withBuffers = (...values: unknown[]): never => call(...values.map(cellOf))
    // SQLite tells functions of one name apart by how many arguments they take.
    Object.defineProperty(withBuffers, 'length', { value: call.length })
    this.native.function(name, rest.length === 2 ? rest[0] : {}, withBuffers)
    return this
  }

  /** Allows `exec` while an iterator is open. */
  unsafeMode(on = true): this {
    this.unsafe = on
    return this
  }

  close(): this {
    if (this.open) this.native.close()
    return this
  }
}
