// Storage in SurrealDB: embedded in this process, or on a server.

import type { Id, Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { Keystore } from '../../../core/ports/keystore.js'
import { MemoryKeystore } from '../../../core/ports/memory-keystore.js'
import type {
  AuditFilter,
  AuditRow,
  Commit,
  DocumentIndex,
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
import { retryTime } from '../connecting/backoff.js'
import { answerTime } from '../connecting/deadline.js'
import { Lifetime } from '../connecting/lifetime.js'
import { Listeners } from '../connecting/listeners.js'
import { redactor } from '../connecting/redact.js'
import { FileKeystore } from '../keystore/file-keystore.js'
import { serverKeystore } from '../keystore/server-keystore.js'
import { parseAddress, type Address } from './address.js'
import { readAudit } from './audit.js'
import { Database } from './database.js'
import { countDocuments, documentsAt, readDocuments, scanDocuments } from './documents.js'
import type { SurrealHandle } from './handle.js'
import { readEntries, readLog } from './log.js'
import { readRecords, scanRecords } from './records.js'
import { search, searchEntries, searchHashes } from './search.js'
import { readTemporal } from './temporal.js'

export type { SurrealHandle } from './handle.js'

export interface SurrealdbOptions {
  /** Default: `varve`. */
  namespace?: string
  /** Default: `varve`. */
  database?: string
  /** For a server: a token, or a system user. A root user's name and password may stand in the URL instead. */
  authentication?: string | { username: string; password: string; namespace?: string; database?: string }
  /** For a server: the folder of the default keystore. Default: `~/.local/share/varve/keys`. */
  keysDir?: string
  /** How long a call waits for a server that has gone away, in milliseconds. Default: 60,000. */
  retryFor?: number
  /** How long a server may leave a request unanswered before its connection is given up, in milliseconds. Default: 30,000. */
  timeout?: number
}

/**
 * Keeps a store in SurrealDB 3. Needs the package `surrealdb` and, unless it is on a server, `@surrealdb/node`; they
 * load on first use. The process stays alive until `close`.
 *
 * @example
 * const store = new DocumentStore({ storage: new SurrealdbPersistence('surrealkv://./data') })
 */
export class SurrealdbPersistence implements Storage {
  readonly #listeners = new Listeners()
  readonly #lifetime: Lifetime<Database>
  readonly #address: Address
  readonly #keysDir: string | undefined
  #keystore: Keystore | undefined

  /** `url` is `surrealkv://FOLDER`, `mem://`, or the `ws`, `wss`, `http` or `https` URL of a server. */
  constructor(url: string, options: SurrealdbOptions = {}) {
    const { namespace = 'varve', database = 'varve', authentication } = options
    if (![namespace, database].every((name) => typeof name === 'string' && name !== '')) {
      throw new VarveError('INVALID_ARGUMENT', 'A namespace or a database is named by a string that is not empty.')
    }
    const settings = {
      address: parseAddress(url),
      target: { namespace, database, authentication },
      retryFor: retryTime(options.retryFor),
      timeout: answerTime(options.timeout),
      redact: redactor(url, typeof authentication === 'object' ? authentication.password : authentication),
    }
    this.#address = settings.address
    this.#keysDir = options.keysDir
    this.#lifetime = new Lifetime(
      () => Database.join(settings, this.#listeners),
      (open) => open.leave(this.#listeners),
    )
  }

  /** The `Surreal` client, for an app's own queries. It is there once `ready()` or any other call has resolved. */
  get db(): SurrealHandle {
    return this.#lifetime.current.session.line.client as SurrealHandle
  }

  ready(): Promise<void> {
    return this.#lifetime.use(() => undefined)
  }

  defaultKeystore(): Keystore {
    const address = this.#address
    if (address.kind === 'memory') return (this.#keystore ??= new MemoryKeystore())
    if (address.kind === 'folder') return (this.#keystore ??= new FileKeystore(`${address.path}.keys`))
    return (this.#keystore ??= serverKeystore(this.#keysDir, () => this.#lifetime.use(({ id }) => id)))
  }

  records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.#lifetime.use(({ session }) => readRecords(session, keys))
  }

  scanRecords(range: KeyRange): Promise<[Key, Uint8Array][]> {
    return this.#lifetime.use(({ session }) => scanRecords(session, range))
  }

  entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.#lifetime.use(({ session }) => readEntries(session, ids))
  }

  log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.#lifetime.use(({ session }) => readLog(session, space, from, to))
  }

  documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.#lifetime.use(({ session }) => readDocuments(session, table, hashes))
  }

  scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]> {
    return this.#lifetime.use(({ session }) => scanDocuments(session, table, range, page))
  }

  documentsAt(
    table: DocumentTable,
    index: DocumentIndex,
    values: readonly (number | Key)[],
    limit: number,
  ): Promise<DocumentRow[]> {
    return this.#lifetime.use(({ session }) => documentsAt(session, table, index, values, limit))
  }

  countDocuments(table: DocumentTable, range: IndexRange): Promise<number> {
    return this.#lifetime.use(({ session }) => countDocuments(session, table, range))
  }

  temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]> {
    return this.#lifetime.use(({ session }) => readTemporal(session, table, filter))
  }

  search(prefixes: readonly string[], section: string | undefined): Promise<Id[]> {
    return this.#lifetime.use(({ session }) => search(session, prefixes, section))
  }

  searchEntries(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
    return this.#lifetime.use(({ session }) => searchEntries(session, hashes))
  }

  searchHashes(page: { after?: Id; limit: number }): Promise<Id[]> {
    return this.#lifetime.use(({ session }) => searchHashes(session, page))
  }

  audit(filter: AuditFilter): Promise<{ rows: AuditRow[]; total: number }> {
    return this.#lifetime.use(({ session }) => readAudit(session, filter))
  }

  commit(commit: Commit): Promise<boolean> {
    return this.#lifetime.use((database) => database.commit(commit, this.#listeners))
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void): () => void {
    return this.#listeners.add(listener)
  }

  close(): Promise<void> {
    this.#listeners.clear()
    return this.#lifetime.close()
  }
}
