// Runs this process's writes one after another. Those that wait together share a transaction, and so a commit.

import type { Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import { Transaction, type Environment, type ScopeCache } from './transaction.js'

/** It may run several times, and must have no effect outside the transaction that it is given. */
export type Work<T> = (transaction: Transaction) => Promise<T>

/** Thrown by work that has learnt something from a trial, and wants to start again on a clean transaction. */
export const START_AGAIN = new Error('start again')

interface Job {
  work: Work<unknown>
  resolve(value: unknown): void
  reject(error: unknown): void
}

/** Called before a commit. It returns what to do if the commit succeeds. */
export type BeforeCommit = (transaction: Transaction) => Promise<() => void>

// A group ends here, to bound a commit's memory and the wait of those behind it.
const GROUP_MUTATIONS = 4000
const CACHED_SCOPES = 2048
const CACHED_RECORDS = 256
const MAX_CONFLICTS = 1000

export class WriteQueue {
  private readonly jobs: Job[] = []
  private readonly cache = new Map<Key, ScopeCache>()
  private draining: Promise<void> | undefined

  constructor(
    private readonly environment: Environment,
    private readonly beforeCommit: BeforeCommit,
  ) {}

  /** Resolves once the work is committed. */
  run<T>(work: Work<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.jobs.push({ work, resolve, reject })
      this.draining ??= this.drain()
    })
  }

  async idle(): Promise<void> {
    while (this.draining) await this.draining
  }

  /** Drops the cache, for when storage was changed by other means than this queue. */
  forget(): void {
    this.cache.clear()
  }

  private async drain(): Promise<void> {
    await Promise.resolve()
    for (let conflicts = 0; this.jobs.length > 0;) {
      conflicts = (await this.runGroup()) ? 0 : conflicts + 1
      if (conflicts === MAX_CONFLICTS) {
        this.jobs.shift()!.reject(new VarveError('STORAGE_BUSY', 'other processes kept changing the store: try again'))
        conflicts = 0
      } else if (conflicts > 1) {
        // Two processes that collide again and again need to fall out of step.
        await new Promise((resume) => setTimeout(resume, Math.random() * Math.min(conflicts, 20)))
      }
    }
    this.draining = undefined
  }

  /** `false` means that another process got in between. */
  private async runGroup(): Promise<boolean> {
    const transaction = new Transaction(this.environment, this.cache)
    const outcomes: (() => void)[] = []
    let committed = false
    try {
      while (outcomes.length < this.jobs.length && transaction.mutations < GROUP_MUTATIONS) {
        const job = this.jobs[outcomes.length]!
        const before = transaction.mutations
        try {
          const value = await job.work(transaction)
          outcomes.push(() => job.resolve(value))
        } catch (error) {
          if (transaction.mutations === before && error !== START_AGAIN) {
            outcomes.push(() => job.reject(error))
            continue
          }
          // Its writes cannot be picked out of the transaction, so the others run again.
          if (error === START_AGAIN) return await transaction.isCurrent()
          if (!(await transaction.isCurrent())) return false
          this.jobs.splice(outcomes.length, 1)
          job.reject(error)
          return true
        }
      }
      const notify = transaction.mutations > 0 ? await this.beforeCommit(transaction) : undefined
      committed = await transaction.finish()
      if (!committed) return false
      this.jobs.splice(0, outcomes.length)
      for (const settle of outcomes) settle()
      notify?.()
      return true
    } catch (error) {
      if (!(await transaction.isCurrent().catch(() => true))) return false
      for (const job of this.jobs.splice(0, Math.max(outcomes.length, 1))) job.reject(error)
      return true
    } finally {
      this.keep(transaction, committed)
    }
  }

  private keep(transaction: Transaction, committed: boolean): void {
    for (const { key, cache } of transaction.used()) {
      // Deleting first also moves a scope to the young end of the map.
      this.cache.delete(key)
      if (!committed) continue
      if (cache.values.size > CACHED_RECORDS) cache.values = new Map([[key, cache.values.get(key)]])
      this.cache.set(key, cache)
    }
    for (const key of this.cache.keys()) {
      if (this.cache.size <= CACHED_SCOPES) break
      this.cache.delete(key)
    }
  }
}
