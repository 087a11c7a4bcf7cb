// One unit of work over storage: it reads through a cache, gathers writes, and commits them if nothing it read moved.
//
// Records belong to a scope, and each scope has one guard record that changes whenever any of them does. A transaction
// reads the guard first and expects it at commit, so neither a stale cache nor another process can make it write on a
// false premise: it fails, and runs again.

import { equalBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import type { Warning } from '../../errors.js'
import type { Format } from '../../format/changes/change.js'
import type { PayloadArchive } from '../../ports/archive.js'
import type { Keystore } from '../../ports/keystore.js'
import { emptyCommit, isRowRefused, type Commit, type LogEntry, type Storage } from '../../ports/storage.js'
import type { TypeDefinition } from '../../schema/definition.js'
import { batched, type BatchedRead } from './batched.js'
import { Meter } from './meter.js'
import { prefixEnd, type RecordKey } from './record-keys.js'

/** What a transaction needs of the store around it. */
export interface Environment {
  readonly storage: Storage
  /** Reads records. All transactions share it, so sessions that ask the same at once cost one read. */
  readonly records: BatchedRead<Key, Uint8Array | undefined>
  readonly archive: PayloadArchive | undefined
  readonly keystore: Keystore
  /** The format of new spaces. */
  readonly format: Format
  /** The types that this process has registered. */
  readonly definitions: ReadonlyMap<string, TypeDefinition>
  warn(warning: Warning): void
  now(): number
  /** The store's one instance of something that outlives transactions. */
  service<T extends object>(kind: new (host: Host) => T): T
}

/** What a service has of the store. */
export interface Host extends Environment {
  readonly isClosed: boolean
  write<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>
}

/** State that gathers during a transaction, and may add writes at the end. */
export interface Part {
  flush?(): void | Promise<void>
}

export interface Guard {
  revision: number
}

/** What is known of one scope. It outlives a transaction only if that transaction commits. */
export interface ScopeCache {
  guardBytes: Uint8Array | undefined
  values: Map<Key, unknown>
  /** The most memory that a space's last change takes, where it is kept with the scope. */
  headBytes?: number | undefined
  /** About what it held in memory when it was last kept, and how many values that was. */
  weighed?: [bytes: number, count: number]
}

const SCAN_PAGE = 2000

export class Scope<G extends Guard = Guard> {
  changed = false

  constructor(
    private readonly transaction: Transaction,
    readonly key: Key,
    readonly cache: ScopeCache,
  ) {}

  get guard(): G | undefined {
    return this.cache.values.get(this.key) as G | undefined
  }

  /** Marks the scope as written to, and replaces its guard if one is given. */
  touch(guard?: G): void {
    this.changed = true
    this.transaction.mutations++
    if (guard) this.cache.values.set(this.key, guard)
  }

  /** A record that has been read already, which a loop over many changes need not wait for. */
  peek<T>(key: RecordKey<T>): T | undefined {
    return this.cache.values.get(key) as T | undefined
  }

  get<T>(key: RecordKey<T>): Promise<T | undefined> {
    return this.cache.values.has(key) ? Promise.resolve(this.peek(key)) : this.getMany([key]).then(([value]) => value)
  }

  async getMany<T>(keys: readonly RecordKey<T>[]): Promise<(T | undefined)[]> {
    const { values } = this.cache
    const missing = keys.filter((key) => !values.has(key))
    const found = await this.transaction.records(missing)
    missing.forEach((key, i) => {
      this.transaction.meter?.spend(found[i])
      if (!values.has(key)) values.set(key, found[i] && unpack(found[i]))
    })
    return keys.map((key) => values.get(key) as T | undefined)
  }

  /** `undefined` deletes. The value must not be changed afterwards. */
  put<T>(key: RecordKey<T>, value: T | undefined): void {
    this.cache.values.set(key, value)
    this.transaction.written.set(key, value)
    this.touch()
  }
}

export class Transaction {
  readonly commit: Commit = emptyCommit()
  readonly written = new Map<Key, unknown>()
  readonly records: BatchedRead<Key, Uint8Array | undefined>
  readonly entries: BatchedRead<Id, LogEntry | undefined>
  /** Rises with every write, so that a caller can tell whether failed work left anything behind. */
  mutations = 0
  /** Set while it works for a connection. */
  meter: Meter | undefined
  /** Its commit went to storage. If that threw, it may have been written. */
  submitted = false
  /** Takes the rendered rows out of a commit that was refused for them. `false` lets the refusal stand. */
  setRowsAside: (() => Promise<boolean>) | undefined
  /** Runs after the commit, outside the queue, before the work's caller is answered. */
  followUp: (() => Promise<void>) | undefined
  /** Run if it was to write, and is not committed. */
  readonly undos: (() => void)[] = []

  private readonly opening = new Map<Key, Promise<Scope>>()
  private readonly scopes: Scope[] = []
  private readonly parts = new Map<unknown, object>()

  constructor(
    readonly environment: Environment,
    private readonly cached: ReadonlyMap<Key, ScopeCache> = new Map(),
  ) {
    this.records = environment.records
    this.entries = batched((ids) => environment.storage.entries(ids))
  }

  scope<G extends Guard>(key: RecordKey<G>): Promise<Scope<G>> {
    let scope = this.opening.get(key)
    if (!scope) {
      const cache = this.cached.get(key)
      this.opening.set(key, (scope = cache ? Promise.resolve(this.openScope(key, cache)) : this.readScope(key)))
    }
    return scope as Promise<Scope<G>>
  }

  /** Whether opening a scope would cost no read. */
  knows(key: Key): boolean {
    return this.opening.has(key) || this.cached.has(key)
  }

  private async readScope(key: Key): Promise<Scope> {
    const [guardBytes] = await this.records([key])
    return this.openScope(key, { guardBytes, values: new Map([[key, guardBytes && unpack(guardBytes)]]) })
  }

  private openScope(key: Key, cache: ScopeCache): Scope {
    const scope = new Scope(this, key, cache)
    this.scopes.push(scope)
    this.commit.expect.push([key, cache.guardBytes])
    return scope
  }

  /** This transaction's one instance of a part. */
  part<T extends object>(kind: new (transaction: Transaction) => T): T {
    let part = this.parts.get(kind)
    if (!part) this.parts.set(kind, (part = new kind(this)))
    return part as T
  }

  /** The records under a prefix, this transaction's own among them, each with the rest of its key. In key order. */
  async scan<T>(prefix: RecordKey<T>): Promise<[rest: Key, value: T][]> {
    const found = new Map<Key, unknown>()
    for await (const page of scanPages(this.environment.storage, prefix)) {
      for (const [key, value] of page) found.set(key, unpack(value))
    }
    for (const [key, value] of this.written) if (key.startsWith(prefix)) found.set(key, value)
    return [...found]
      .filter(([, value]) => value !== undefined)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([key, value]) => [key.slice(prefix.length), value as T])
  }

  /** Whether all that was read still stands. */
  async isCurrent(): Promise<boolean> {
    const { expect } = this.commit
    const now = await this.records(expect.map(([key]) => key))
    return expect.every(([, then], i) => (then && now[i] ? equalBytes(then, now[i]) : then === now[i]))
  }

  /** Completes the commit. */
  async flush(): Promise<void> {
    if (this.mutations === 0) return
    for (const part of this.parts.values()) {
      const flushing = (part as Part).flush?.()
      if (flushing) await flushing
    }
    this.packRecords()
  }

  private packRecords(): void {
    const { records } = this.commit
    for (const [key, value] of this.written) records.push([key, value === undefined ? undefined : pack(value)])
    for (const scope of this.scopes) {
      if (!scope.changed) continue
      const guard = Object.assign({}, scope.guard, { revision: (scope.guard?.revision ?? 0) + 1 })
      scope.touch(guard)
      records.push([scope.key, (scope.cache.guardBytes = pack(guard))])
    }
  }

  /**
   * Writes what was flushed. `false` means that something it read has moved, and nothing was written. Rows are set
   * aside only for work that is `alone` in the transaction, since whose they are decides.
   */
  async submit(alone: boolean): Promise<boolean> {
    if (this.mutations === 0) return this.isCurrent()
    const { storage } = this.environment
    this.submitted = true
    try {
      return await storage.commit(this.commit)
    } catch (error) {
      if (alone && isRowRefused(error) && (await this.setRowsAside?.())) return storage.commit(this.commit)
      throw error
    }
  }

  /** The scopes that were read, for the next transaction to keep or to forget. */
  used(): readonly Scope[] {
    return this.scopes
  }
}

/** Pages through the committed records under a prefix, starting after the key `after` if one is given. */
export async function* scanPages(storage: Storage, prefix: Key, after?: Key): AsyncGenerator<[Key, Uint8Array][]> {
  const to = prefixEnd(prefix)
  for (let from = after === undefined ? prefix : after + '\0'; ;) {
    const page = await storage.scanRecords({ from, to, limit: SCAN_PAGE })
    if (page.length > 0) yield page
    if (page.length < SCAN_PAGE) return
    from = page.at(-1)![0] + '\0'
  }
}
