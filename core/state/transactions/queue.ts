// Runs this process's writes one after another. Those that wait together share a transaction, and so a commit.

import { VarveError } from '../../errors.js'
import type { PayloadArchive } from '../../ports/archive.js'
import { isRowRefused } from '../../ports/storage.js'
import { Fetched, type Wanted } from './fetched.js'
import { ScopeCaches } from './scope-caches.js'
import { Transaction, type Environment } from './transaction.js'

/** It may run several times, and must have no effect outside the transaction that it is given. */
export type Work<T> = (transaction: Transaction) => Promise<T>

/** Thrown by work that has learnt something from a trial, and wants to start again on a clean transaction. */
export const START_AGAIN = new Error('start again')

interface Job {
  work: Work<unknown>
  resolve(value: unknown): void
  reject(error: unknown): void
  fetched?: Fetched
  /** It shares no transaction. */
  alone?: boolean
}

/** Called before a commit. It returns what to do if the commit succeeds. */
export type BeforeCommit = (transaction: Transaction) => Promise<() => void>

// A group ends here, to bound a commit's memory and the wait of those behind it.
const GROUP_MUTATIONS = 4000
const MAX_CONFLICTS = 1000
/** How long closing waits for work that is out fetching from the archive. */
const CLOSING_MS = 5000

const NOT_FETCHED = new Error('a payload has to be fetched from the archive first')

function isOutage(error: unknown): boolean {
  return error instanceof VarveError && error.code === 'STORAGE_UNAVAILABLE'
}

/** The archive as queued work sees it: it gives what has been fetched, and notes what has not. It never waits. */
class Shelf implements PayloadArchive {
  job: Job | undefined
  /** Work may catch what `payloads` throws, so this is what says that it ran without something. */
  readonly wanted: Wanted[] = []

  constructor(private readonly archive: PayloadArchive) {}

  async payloads(changes: Wanted): Promise<Uint8Array[]> {
    if (!this.job) return this.archive.payloads(changes)
    const payloads = this.job.fetched?.take(changes)
    if (payloads) return payloads
    this.wanted.push(changes)
    throw NOT_FETCHED
  }
}

export class WriteQueue {
  private readonly jobs: Job[] = []
  private readonly caches = new ScopeCaches()
  /** The jobs that are out fetching from the archive. */
  private readonly away = new Map<Job, Promise<void>>()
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

  /** For closing: resolves once no work is left. Work that the archive keeps waiting is given up. */
  async idle(): Promise<void> {
    while (this.draining || this.away.size > 0) {
      await this.draining
      if (this.away.size === 0) continue
      let timer: ReturnType<typeof setTimeout> | undefined
      const late = new Promise<true>((resolve) => (timer = setTimeout(resolve, CLOSING_MS, true)))
      if (await Promise.race([late, ...this.away.values()])) {
        const error = new VarveError('STORE_CLOSED', 'the store closed while this write waited for the archive')
        for (const job of this.away.keys()) job.reject(error)
        this.away.clear()
      }
      clearTimeout(timer)
    }
  }

  /** Drops the cache, for when storage was changed by other means than this queue. */
  forget(): void {
    this.caches.clear()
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
    const { jobs, environment } = this
    const shelf = environment.archive && new Shelf(environment.archive)
    const seen = shelf ? (Object.create(environment, { archive: { value: shelf } }) as Environment) : environment
    const transaction = new Transaction(seen, this.caches.all)
    const outcomes: (() => void)[] = []
    let committed = false
    try {
      for (const job of jobs) {
        if (outcomes.length > 0 && (job.alone || jobs[0]!.alone || transaction.mutations >= GROUP_MUTATIONS)) break
        if (shelf) shelf.job = job
        const before = transaction.mutations
        try {
          const value = await job.work(transaction)
          if (shelf?.wanted.length) throw NOT_FETCHED
          outcomes.push(() => job.resolve(value))
        } catch (error) {
          if (shelf?.wanted.length) return this.sendAway(outcomes.length, shelf)
          if (isOutage(error)) throw error
          if (transaction.mutations === before && error !== START_AGAIN) {
            outcomes.push(() => job.reject(error))
            continue
          }
          // Its writes cannot be picked out of the transaction, so the others run again.
          if (error === START_AGAIN) return await transaction.isCurrent()
          if (!(await transaction.isCurrent())) return false
          jobs.splice(outcomes.length, 1)
          job.reject(error)
          return true
        }
      }
      const notify = transaction.mutations > 0 ? await this.beforeCommit(transaction) : undefined
      await transaction.flush()
      if (shelf?.wanted.length) throw NOT_FETCHED
      committed = await transaction.submit(outcomes.length === 1)
      if (!committed) return false
      jobs.splice(0, outcomes.length)
      if (shelf) shelf.job = undefined
      const settle = (): void => outcomes.forEach((outcome) => outcome())
      if (transaction.followUp) void transaction.followUp().then(settle, settle)
      else settle()
      notify?.()
      return true
    } catch (error) {
      if (isOutage(error)) {
        // Those behind have waited for the same server.
        for (const job of jobs.splice(0)) job.reject(error)
        return true
      }
      const needsArchive = shelf !== undefined && shelf.wanted.length > 0
      if (outcomes.length > 1 && (needsArchive || isRowRefused(error))) {
        // Nothing says which of them it was, so each runs by itself.
        for (const job of jobs.slice(0, outcomes.length)) job.alone = true
        return true
      }
      if (needsArchive) return this.sendAway(0, shelf)
      // A commit that threw may have moved the guards itself. Taking that for a conflict would write it twice.
      if (!transaction.submitted && !(await transaction.isCurrent().catch(() => true))) return false
      for (const job of jobs.splice(0, Math.max(outcomes.length, 1))) job.reject(error)
      return true
    } finally {
      this.caches.keep(transaction, committed)
      if (!committed) for (const undo of transaction.undos) undo()
    }
  }

  /** Takes a job out of the queue until what it wants has been fetched. The others of its group run again. */
  private sendAway(place: number, { wanted }: Shelf): true {
    const job = this.jobs.splice(place, 1)[0]!
    const { archive, storage } = this.environment
    job.alone = true
    const fetching = (job.fetched ??= new Fetched()).fetch(archive!, storage, [...wanted]).then(() => {
      if (!this.away.delete(job)) return
      this.jobs.push(job)
      this.draining ??= this.drain()
    })
    this.away.set(job, fetching)
    return true
  }
}
