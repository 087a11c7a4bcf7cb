// A store in a browser's IndexedDB, which any number of tabs and workers may share.

import type { IDBPDatabase } from 'idb'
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
import { Code } from '../../../core/values/code.js'
import { answerTime } from '../connecting/deadline.js'
import { applyCommit, storesOf } from './commit.js'
import { Connection } from './connection.js'
import { wipeDrafts } from './drafts.js'
import { IndexedDbKeystore } from './indexeddb-keystore.js'
import { between, LAYOUT } from './layout.js'
import { entries, log } from './log.js'
import { Lookout } from './lookout.js'
import { forgetNotices, Notices } from './notices.js'
import { getEach, scan, source } from './requests.js'
import { search } from './search.js'
import { countDocuments, documents, scanDocuments, temporalRows } from './tables.js'

export const LATER = /* @__PURE__ */ new Code('this call', () => import('./later.js'), 'pack')

/** Nothing waits for this: until it has come, commits are not packed. */
function fetchLater(): void {
  if (!LATER.module) LATER.load().catch(() => undefined)
}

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
    this.lookout = new Lookout(name, () => this.connection.ready(), fetchLater)
    this.connection = new Connection(name, LAYOUT, answerTime(options.timeout), this.lookout)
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
    return this.connection.read(['records'], (transaction) => getEach(source(transaction, 'records'), keys))
  }

  scanRecords({ from, to, limit, reverse }: KeyRange): Promise<[Key, Uint8Array][]> {
    return this.connection.read(['records'], async (transaction) => {
      const page = <T>(method: 'getAll' | 'getAllKeys'): Promise<T[]> =>
        scan(source(transaction, 'records'), method, between(from, to), limit, reverse)
      const [keys, values] = await Promise.all([page<Key>('getAllKeys'), page<Uint8Array>('getAll')])
      return keys.map((key, at) => [key, values[at]!])
    })
  }

  entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.connection.read(['log', 'runs'], (transaction) => entries(transaction, ids))
  }

  log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.connection.read(['log', 'runs'], (transaction) => log(transaction, space, from, to))
  }

  documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.connection.read(['documents', 'packs'], (transaction) => documents(transaction, table.name, hashes))
  }

  scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]> {
    return this.connection.read(['documents', 'packs'], (transaction) =>
      scanDocuments(transaction, table.name, range, page),
    )
  }

  countDocuments(table: DocumentTable, range: IndexRange): Promise<number> {
    return this.connection.read(['documents', 'packs'], (transaction) => countDocuments(transaction, table.name, range))
  }

  temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]> {
    return this.connection.read(['temporal'], (transaction) => temporalRows(transaction, table.name, filter))
  }

  search(prefixes: readonly string[], section: string | undefined): Promise<Id[]> {
    return this.connection.read(['search', 'packs'], (transaction) => search(transaction, prefixes, section))
  }

  async searchEntries(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
    const { searchEntries } = LATER.module ?? (await LATER.load())
    return this.connection.read(['search', 'packs'], (transaction) => searchEntries(transaction, hashes))
  }

  async searchHashes(page: { after?: Id; limit: number }): Promise<Id[]> {
    const { searchHashes } = LATER.module ?? (await LATER.load())
    return this.connection.read(['search', 'packs'], (transaction) => searchHashes(transaction, page))
  }

  async audit(filter: AuditFilter): Promise<{ rows: AuditRow[]; total: number }> {
    const { auditRows } = LATER.module ?? (await LATER.load())
    return this.connection.read(['audit', 'documents'], (transaction) => auditRows(transaction, filter))
  }

  async commit(commit: Commit): Promise<boolean> {
    // The page may have been offline when it opened the database.
    if (commit.append.length > 1) fetchLater()
    const durable = commit.durable || this.options.durability === 'strict'
    const done = await this.connection.write(storesOf(commit), durable, (transaction) => {
      return applyCommit(transaction, commit, this.notices.writer, LATER.module?.pack)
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
