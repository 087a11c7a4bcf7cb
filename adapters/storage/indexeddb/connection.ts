// One IndexedDB database: opens it on first use, opens it again if the browser closes it, and runs transactions.

import { openDB, type IDBPDatabase, type IDBPTransaction } from 'idb'
import { messageOf, VarveError } from '../../../core/errors.js'
import { away, undoOnLeaving, watchLeaving } from './leaving.js'

export type Reading = IDBPTransaction<unknown, string[], 'readonly'>
export type Writing = IDBPTransaction<unknown, string[], 'readwrite'>
export type Upgrading = IDBPTransaction<unknown, string[], 'versionchange'>

export interface Layout {
  version: number
  /** Brings a database up from an earlier version, or from 0 if it is new. If it throws, that stays as it was. */
  upgrade(db: IDBPDatabase, from: number, transaction: Upgrading): void
}

const TURNS = 4

/** Looks at the database each time that it is opened, before any work does. */
export interface Inspector {
  inspect(db: IDBPDatabase): Promise<void>
  /** Work calls it as it begins, and what it gives once the database is open. That may hold the work up, or fail it. */
  admit(): () => Promise<void> | undefined
  /** The browser has closed the connection. */
  onLost(): void
}

/**
 * The work of a transaction may await that transaction's requests and nothing else: at any other `await` the browser
 * commits what has been done so far.
 */
export class Connection {
  private opening: Promise<IDBPDatabase> | undefined
  private opened: IDBPDatabase | undefined
  private closing: Promise<void> | undefined
  /** Rises whenever one of this connection's requests is answered. */
  private answers = 0
  private readonly running = new Set<Promise<unknown>>()

  constructor(
    private readonly name: string,
    private readonly layout: Layout,
    private readonly timeout = 30_000,
    private readonly inspector?: Inspector,
  ) {}

  get current(): IDBPDatabase {
    if (this.opened) return this.opened
    throw new VarveError('STORAGE_NOT_READY', 'The database is not open yet. First await store.storage.ready().')
  }

  ready(): Promise<void> {
    return this.use(async () => void (await this.open()))
  }

  read<T>(stores: string[], work: (transaction: Reading) => Promise<T>): Promise<T> {
    const open = this.opener()
    const once = (): Promise<T> => this.run(open, (db) => db.transaction(stores, 'readonly'), work)
    return this.use(() => once().catch((error: unknown) => (isCutShort(error) ? once() : Promise.reject(error))))
  }

  /** A write that was cut short is not tried again, since a lost connection does not say whether it committed. */
  write<T>(stores: string[], durable: boolean, work: (transaction: Writing) => Promise<T>): Promise<T> {
    const durability = durable ? 'strict' : 'relaxed'
    return this.use(() => this.run(this.opener(), (db) => db.transaction(stores, 'readwrite', { durability }), work))
  }

  /** Waits for the work that has begun. */
  close(): Promise<void> {
    return (this.closing ??= Promise.allSettled(this.running).then(() => this.drop(this.opened)))
  }

  private async use<T>(work: () => Promise<T>): Promise<T> {
    if (this.closing) throw new VarveError('STORE_CLOSED', 'The storage is closed. Make a new one to open it again.')
    const result = work()
    this.running.add(result)
    try {
      return await result
    } catch (error) {
      throw explain(error, this.name)
    } finally {
      this.running.delete(result)
    }
  }

  private async run<Tx extends Reading | Writing, T>(
    open: () => Promise<IDBPDatabase>,
    begin: (db: IDBPDatabase) => Tx,
    work: (transaction: Tx) => Promise<T>,
  ): Promise<T> {
    let db = await open()
    let transaction: Tx
    try {
      transaction = begin(db)
    } catch {
      // A connection can be closed with no event, or before its event has come.
      this.drop(db)
      transaction = begin((db = await open()))
    }
    let isUndone = false
    undoOnLeaving(transaction, () => (isUndone = true))
    try {
      transaction.addEventListener('success', () => this.answers++, true)
      return await this.unlessSilent(
        work(transaction).then(async (result) => {
          if (transaction.mode === 'readwrite') await transaction.done
          return result
        }),
      )
    } catch (error) {
      if (isUndone) return this.run(open, begin, work)
      const cause = transaction.error ?? error
      const isSilent = cause instanceof VarveError && cause.code === 'STORAGE_BUSY'
      if (isSilent) this.drop(db)
      try {
        transaction.abort()
      } catch {
        // It has aborted already, or the browser has begun to commit it.
        if (isSilent && transaction.mode === 'readwrite')
          throw new VarveError(
            'COMMIT_UNKNOWN',
            'IndexedDB did not say whether it wrote: look for the write before repeating it.',
          )
      }
      if (isCutShort(cause)) this.drop(db)
      throw cause
    }
  }

  /**
   * A frozen tab may hold a lock for ever, and a browser may lose a request. Silence is counted in turns of a timer, so
   * that a device that slept has not waited.
   */
  private unlessSilent<T>(answer: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let [answers, turns] = [this.answers, 0]
      const timer = setInterval(
        () => {
          turns = answers === this.answers ? turns + 1 : 0
          answers = this.answers
          if (turns < TURNS) return
          clearInterval(timer)
          const next = 'Another tab may be holding it: close the other tabs of this site, and try again.'
          reject(
            new VarveError(
              'STORAGE_BUSY',
              `The IndexedDB database ${JSON.stringify(this.name)} does not answer. ${next}`,
            ),
          )
        },
        Math.min(this.timeout / TURNS, 2 ** 31 - 1),
      )
      void answer.then(resolve, reject).then(() => clearInterval(timer))
    })
  }

  /** Gives the way to the database for work that begins now. */
  private opener(): () => Promise<IDBPDatabase> {
    const admitted = this.inspector?.admit()
    const open = async (): Promise<IDBPDatabase> => {
      const db = await this.open()
      const waiting = away ?? admitted?.()
      if (!waiting) return db
      await waiting.catch((error: unknown) => {
        this.drop(db)
        throw error
      })
      return open()
    }
    return open
  }

  private open(): Promise<IDBPDatabase> {
    return (this.opening ??= this.connect().catch((error: unknown) => {
      this.opening = undefined
      throw error
    }))
  }

  private async connect(): Promise<IDBPDatabase> {
    if (typeof indexedDB === 'undefined') {
      throw new VarveError('STORAGE_UNAVAILABLE', 'There is no IndexedDB here. On Node, use SqlitePersistence.')
    }
    watchLeaving()
    let db: IDBPDatabase | undefined
    let refusal: unknown
    const opening = openDB(this.name, this.layout.version, {
      upgrade: (db, from, _, transaction) => {
        // If it fails, so does the opening.
        transaction.done.catch(() => undefined)
        try {
          this.layout.upgrade(db, from, transaction)
        } catch (error) {
          refusal = error
          transaction.abort()
        }
      },
      // Another tab is deleting or upgrading the database, and would wait for this one for ever.
      blocking: () => this.drop(db),
      terminated: () => {
        this.drop(db)
        this.inspector?.onLost()
      },
    })
    try {
      db = await this.unlessSilent(opening)
      if (this.inspector) await this.unlessSilent(this.inspector.inspect(db))
      return (this.opened = db)
    } catch (error) {
      opening.then(
        (late) => late.close(),
        () => undefined,
      )
      throw refusal ?? error
    }
  }

  private drop(db: IDBPDatabase | undefined): void {
    db?.close()
    if (db === this.opened) this.opened = this.opening = undefined
  }
}

function isCutShort(error: unknown): boolean {
  return error instanceof DOMException && ['AbortError', 'UnknownError', 'InvalidStateError'].includes(error.name)
}

function explain(cause: unknown, name: string): VarveError {
  if (cause instanceof VarveError) return cause
  const database = `The IndexedDB database ${JSON.stringify(name)}`
  const error = (code: string, message: string): VarveError => new VarveError(code, message, { cause })
  switch (cause instanceof DOMException && cause.name) {
    case 'QuotaExceededError':
      return error('STORAGE_FULL', "This site's storage quota is full, and nothing was written. Free some space.")
    case 'VersionError':
      return error('UNKNOWN_FORMAT', `${database} was written by a later release. Reload, or upgrade varve.`)
    case 'NotFoundError':
      return error('NOT_A_STORE', `${database} was not made by Varve. Give the store another name.`)
    case 'SecurityError':
      return error('STORAGE_UNAVAILABLE', 'The browser denies this page storage. Allow site data for it.')
    default:
      return error('STORAGE_FAILED', `${database} failed: ${messageOf(cause)}`)
  }
}
