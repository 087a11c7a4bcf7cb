// A store in a browser's IndexedDB, which any number of tabs and workers may share.

import { unwrap, type IDBPDatabase } from 'idb'
import type { Id, Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { StorageHost } from '../../../core/fronts/store/hosting.js'
import type { Keystore } from '../../../core/ports/keystore.js'
import type {
  AuditFilter,
  AuditRow,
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
import { answerTime } from '../connecting/deadline.js'
import { applyCommit, storesOf } from './commit.js'
import { Connection } from './connection.js'
import { wipeDrafts } from './drafts.js'
import { IndexedDbKeystore } from './indexeddb-keystore.js'
import { between, createStores, sortRange, type StoredDocument } from './layout.js'
import { Lookout } from './lookout.js'
import { forgetNotices, Notices } from './notices.js'
import { auditRows, getEach, scan, search, searchEntries, searchHashes, temporalRows } from './reads.js'

export interface IndexedDbOptions {
  /** `strict` flushes every commit to disk, so that it survives a power cut as well as a crash. */
  durability?: 'relaxed' | 'strict'
  /** Whether to ask the browser, at the first write, not to evict this site's data. True unless given. */
  persist?: boolean
  /** How long the browser may answer no request before a call fails, in milliseconds. Default: 30,000. */
  timeout?: number
}

/**
 * Keeps a store in the IndexedDB database `name`, and its keys in `name:keys`.
 *
 * @example
 * const store = new DocumentStore({ storage: new IndexedDbPersistence('my-app') })
 */
export class IndexedDbPersistence implements Storage {
  private readonly connection: Connection
  private readonly notices: Notices
  private readonly lookout: Lookout
  private keystore: IndexedDbKeystore | undefined
  private persisting: Promise<boolean> | undefined

  constructor(
    readonly name = 'varve',
    private readonly options: IndexedDbOptions = {},
  ) {
    if (typeof name !== 'string' || name === '' || name.endsWith(':keys')) {
      throw new VarveError(
        'INVALID_ARGUMENT',
        'IndexedDbPersistence takes the name of a database: text that does not end in ":keys"',
      )
    }
    if (![undefined, 'relaxed', 'strict'].includes(options.durability)) {
      throw new VarveError('INVALID_ARGUMENT', `"durability" is 'relaxed' or 'strict'`)
    }
    this.lookout = new Lookout(name, () => this.connection.ready())
    this.connection = new Connection(name, createStores, answerTime(options.timeout), this.lookout)
    this.notices = new Notices(name, this.connection)
  }

  /** The `idb` handle. It is replaced when the browser closes the connection, so do not keep it. */
  get db(): IDBPDatabase {
    return this.connection.current
  }

  ready(): Promise<void> {
    return this.connection.ready()
  }

  /** Calls `listener` when the site's data has been cleared. Gives the function that stops it. */
  onCleared(listener: (error: VarveError) => void): () => void {
    return this.lookout.onCleared(listener)
  }

  /** For `DocumentStore`. It is no part of the stable API. */
  host(host: StorageHost): void {
    this.onCleared(({ code, message }) => {
      this.notices.restart()
      host.onCleared({ code, message })
    })
    this.lookout.mend = () => {
      const own = new IndexedDbPersistence(this.name, this.options)
      own.host = () => undefined
      return host.mend(own)
    }
  }

  /** Asks the browser not to evict this site's data, and says whether it agreed. Some browsers ask the user. */
  async persist(): Promise<boolean> {
    const manager = navigator.storage as Partial<StorageManager> | undefined
    // A worker may look, but not ask.
    return (await (manager?.persist?.() ?? manager?.persisted?.())?.catch(() => false)) ?? false
  }

  defaultKeystore(): Keystore {
    return (this.keystore ??= new IndexedDbKeystore(`${this.name}:keys`))
  }

  records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.connection.read(['records'], (transaction) => getEach(unwrap(transaction.objectStore('records')), keys))
  }

  scanRecords({ from, to, limit, reverse = false }: KeyRange): Promise<[Key, Uint8Array][]> {
    return this.connection.read(['records'], (transaction) =>
      scan(transaction.objectStore('records'), between(from, to), limit, reverse),
    )
  }

  entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.connection.read(['log'], (transaction) =>
      getEach(unwrap(transaction.objectStore('log')).index('id'), ids),
    )
  }

  log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.connection.read(['log'], async (transaction) => {
      const range = between([space, from], [space, to])
      return range ? (transaction.objectStore('log').getAll(range) as Promise<LogEntry[]>) : []
    })
  }

  documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.connection.read(['documents'], async (transaction) => {
      const keys = hashes.map((hash) => [table.name, hash])
      const found = await getEach<StoredDocument>(unwrap(transaction.objectStore('documents')), keys)
      return found.map((stored) => stored?.row)
    })
  }

  scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]> {
    return this.connection.read(['documents'], async (transaction) => {
      const sorts = transaction.objectStore('documents').index('sorts')
      const found = await scan<unknown, StoredDocument>(sorts, sortRange(table.name, range), page.limit, page.reverse)
      return found.map(([, stored]) => stored.row)
    })
  }

  countDocuments(table: DocumentTable, range: IndexRange): Promise<number> {
    return this.connection.read(['documents'], async (transaction) => {
      const keys = sortRange(table.name, range)
      return keys ? transaction.objectStore('documents').index('sorts').count(keys) : 0
    })
  }

  temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]> {
    return this.connection.read(['temporal'], (transaction) => temporalRows(transaction, table.name, filter))
  }

  search(prefixes: readonly string[], section: string | undefined): Promise<Id[]> {
    return this.connection.read(['search'], (transaction) => search(transaction, prefixes, section))
  }

  searchEntries(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
    return this.connection.read(['search'], (transaction) => searchEntries(transaction, hashes))
  }

  searchHashes(page: { after?: Id; limit: number }): Promise<Id[]> {
    return this.connection.read(['search'], (transaction) => searchHashes(transaction, page))
  }

  audit(filter: AuditFilter): Promise<{ rows: AuditRow[]; total: number }> {
    return this.connection.read(['audit', 'documents'], (transaction) => auditRows(transaction, filter))
  }

  async commit(commit: Commit): Promise<boolean> {
    const durable = commit.durable || this.options.durability === 'strict'
    const done = await this.connection.write(storesOf(commit), durable, (transaction) => {
      return applyCommit(transaction, commit, this.notices.writer)
    })
    if (!done) return false
    if (done.notice !== undefined) this.notices.announce(done.notice)
    // Not awaited, since the browser may be asking the user; and not before there is something to lose.
    if (commit.append.length > 0 && this.options.persist !== false) this.persisting ??= this.persist()
    return true
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void): () => void {
    return this.notices.subscribe(listener)
  }

  /** Resolves once subscribers have been told of all that other tabs have committed so far. */
  catchUp(): Promise<void> {
    return this.notices.hear()
  }

  /** The browser alone decides when it compacts its files. */
  async scrub(after: 'wipe' | 'erase' = 'wipe'): Promise<void> {
    if (after === 'erase') return
    wipeDrafts(this.name)
    await this.connection.write(['notices'], true, forgetNotices)
  }

  async close(): Promise<void> {
    await Promise.all([this.connection.close(), this.keystore?.close()])
    this.notices.close()
  }
}
