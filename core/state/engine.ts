// Joins storage, keys and the write queue, and tells listeners of every commit, this process's or another's.

import type { Id } from '../../crypto/bytes.js'
import { VarveError, type Warning } from '../errors.js'
import type { Format } from '../format/changes/change.js'
import type { PayloadArchive } from '../ports/archive.js'
import type { Keystore } from '../ports/keystore.js'
import type { Storage } from '../ports/storage.js'
import type { TypeDefinition } from '../schema/definition.js'
import type { SchemaValidator } from '../schema/validator.js'
import { MAX_TIME } from '../values/time.js'
import { decodeNotice, encodeNotice, News, type Report } from './spaces/news.js'
import { batched } from './transactions/batched.js'
import { WriteQueue, type Work } from './transactions/queue.js'
import { Transaction, type Environment, type Host } from './transactions/transaction.js'

export interface EngineOptions {
  /** The format of new spaces. */
  format: Format
  storage: Storage
  keystore: Keystore
  clock: () => number
  random: (length: number) => Uint8Array
  validator: SchemaValidator | undefined
  archive: PayloadArchive | undefined
  warn: (warning: Warning) => void
}

/**
 * Hears of commits. `prepare` may read what a commit did, from the transaction that it is given; what it returns is
 * called once that commit stands. A report of `undefined` means that news was lost.
 */
export interface Observer {
  prepare(report: Report | undefined, transaction: Transaction): (() => void) | Promise<() => void>
  /** As in `Storage.subscribe`. Unless given, it follows every space. */
  follows?: ((space: Id) => boolean) | undefined
  /** The store is closing. */
  close?(): void
}

// A read that keeps being overtaken by commits joins the write queue, where this process's cannot overtake it.
const FREE_READS = 2

export class Engine implements Host {
  readonly format: Format
  readonly storage: Storage
  readonly records: Environment['records'] = batched((keys) => this.storage.records(keys))
  readonly keystore: Keystore
  readonly random: (length: number) => Uint8Array
  readonly validator: SchemaValidator | undefined
  readonly warn: (warning: Warning) => void
  readonly definitions = new Map<string, TypeDefinition>()
  archive: PayloadArchive | undefined

  private readonly clock: () => number
  private readonly queue = new WriteQueue(this, (transaction) => this.announce(transaction))
  private readonly observers = new Set<Observer>()
  private readonly services = new Map<unknown, object>()
  private unsubscribe: (() => void) | undefined
  private hearing = Promise.resolve()
  private held: Promise<void> | undefined
  private closed = false

  constructor(options: EngineOptions) {
    this.format = options.format
    this.storage = options.storage
    this.keystore = options.keystore
    this.clock = options.clock
    this.random = options.random
    this.validator = options.validator
    this.archive = options.archive
    this.warn = options.warn
  }

  get isClosed(): boolean {
    return this.closed
  }

  readonly service: Environment['service'] = <T extends object>(kind: new (host: Host) => T): T => {
    if (!this.services.has(kind)) this.services.set(kind, new kind(this))
    return this.services.get(kind) as T
  }

  now(): number {
    const now = Math.floor(this.clock())
    if (!(Math.abs(now) <= MAX_TIME)) throw new VarveError('INVALID_ARGUMENT', 'the clock must give epoch milliseconds')
    return now
  }

  /** Runs work that may write, and resolves once it is committed. */
  write<T>(work: Work<T>): Promise<T> {
    if (this.held) return this.held.then(() => this.write(work))
    return this.closed ? Promise.reject(closedError()) : this.queue.run(work)
  }

  /** Keeps new writes out of the queue until a promise settles. What is chained to the result goes on in order with them. */
  holdWrites(until: Promise<unknown>): Promise<void> {
    const settled = until.catch(() => {})
    return (this.held ??= settled.then(() => (this.held = undefined)))
  }

  /** Runs work that only reads, on one consistent state. */
  async read<T>(work: Work<T>): Promise<T> {
    for (let attempt = 0; attempt < FREE_READS; attempt++) {
      const transaction = this.glance()
      try {
        const result = await work(transaction)
        if (await transaction.isCurrent()) return result
      } catch (error) {
        if (this.closed || (await transaction.isCurrent())) throw error
      }
    }
    return this.write(work)
  }

  /** For reads that need not agree with one another: each sees some committed state, and none is checked again. */
  glance(): Transaction {
    if (this.closed) throw closedError()
    return new Transaction(this)
  }

  /** Call after changing storage by other means than `write`. */
  forgetCache(): void {
    this.queue.forget()
  }

  observe(observer: Observer): () => void {
    this.observers.add(observer)
    if (!this.closed)
      this.unsubscribe ??= this.storage.subscribe(
        (notice) => this.hear(notice),
        (space) => [...this.observers].some(({ follows }) => follows?.(space) ?? true),
      )
    return () => void this.observers.delete(observer)
  }

  /** As `observe`, but it hears of other processes only while somebody else listens for them. */
  overhear(observer: Observer): void {
    this.observers.add(observer)
  }

  /** Resolves once observers have heard of every commit so far, this process's queued writes among them. */
  async catchUp(): Promise<void> {
    await this.write(async () => {})
    await this.storage.catchUp?.()
    await this.hearing
  }

  /** Finishes the writes that were asked for, and closes the storage. */
  async close(): Promise<void> {
    if (this.closed) return
    this.closed = true
    this.unsubscribe?.()
    for (const observer of this.observers) observer.close?.()
    await this.queue.idle()
    await this.hearing
    await this.storage.close()
  }

  private announce(transaction: Transaction): Promise<() => void> {
    const report = transaction.part(News).report()
    if (report.spaces.length > 0 || report.types.length > 0) transaction.commit.notice = encodeNotice(report)
    return this.prepare(report, transaction)
  }

  private async prepare(report: Report | undefined, transaction: Transaction): Promise<() => void> {
    const calls: [Observer, () => void][] = []
    for (const observer of [...this.observers]) calls.push([observer, await observer.prepare(report, transaction)])
    return () => {
      for (const [observer, call] of calls) {
        try {
          if (this.observers.has(observer)) call()
        } catch (error) {
          this.warn({ code: 'LISTENER_FAILED', message: `a listener threw: ${String(error)}` })
        }
      }
    }
  }

  private hear(notice: Uint8Array | undefined): void {
    this.hearing = this.hearing.then(async () => {
      if (this.closed) return
      try {
        ;(await this.prepare(notice && decodeNotice(notice), this.glance()))()
      } catch (error) {
        if (this.closed) return
        this.warn({ code: 'NEWS_LOST', message: `another process's commit could not be read: ${String(error)}` })
        if (notice) this.hear(undefined)
      }
    })
  }
}

function closedError(): VarveError {
  return new VarveError('STORE_CLOSED', 'the store is closed')
}
