// Storage on a PostgreSQL server, which any number of nodes may share.

import { randomUUID } from 'node:crypto'
import type { Client } from 'pg'
import type { Id, Key } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { Keystore } from '../../../core/ports/keystore.js'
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
import { wholeBelow } from '../columns/whole-bounds.js'
import { retryTime } from '../connecting/backoff.js'
import { answerTime, GOODBYE_MS, inTime } from '../connecting/deadline.js'
import { Lifetime } from '../connecting/lifetime.js'
import { Listeners } from '../connecting/listeners.js'
import { loadDriver } from '../connecting/load-driver.js'
import { redactor } from '../connecting/redact.js'
import { serverKeystore } from '../keystore/server-keystore.js'
import { readAudit } from './audit.js'
import { Committer } from './commit.js'
import { Connection, cut, ignoreFailure, LONG } from './connection.js'
import { countDocuments, documentsAt, readDocuments, scanDocuments } from './documents.js'
import { readRuns } from './log.js'
import { Notices } from './notices.js'
import type { PostgresClient, PostgresPool } from './pool.js'
import { openStore, type Place } from './schema.js'
import { search, searchEntries, searchHashes } from './search.js'
import { sharedReads, SHORT_RUN, type RecordRow, type SharedReads } from './shared-reads.js'
import { bytea, keyOf } from './sql.js'
import { readTemporal } from './temporal.js'
import { Turns } from './turns.js'

export type { PostgresPool } from './pool.js'

export interface PostgresOptions {
  /** The folder of the default keystore. Nodes on one machine each need their own. Default: `~/.local/share/varve/keys`. */
  keysDir?: string
  /** How long calls wait, all together, for a server that has gone away, in milliseconds. Default: 60,000. */
  retryFor?: number
  /** How long a statement may go unanswered before its connection is given up, in milliseconds. Default: 30,000. */
  timeout?: number
}

interface Open extends Place, SharedReads {
  turns: Turns
  db: Connection
  committer: Committer
  notices: Notices
}

const KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelayMillis: 10_000 }
const CONNECT_MS = 10_000

/**
 * Keeps a store in PostgreSQL 14 or later. Needs the package `pg`, which loads on first use.
 *
 * @example
 * const store = new DocumentStore({ storage: new PostgresPersistence('postgres://app@localhost/app') })
 */
export class PostgresPersistence<Pool extends PostgresPool = PostgresPool> implements Storage {
  // A true private field, so that printing the storage does not print a password.
  readonly #source: string | Pool
  readonly #listeners = new Listeners()
  readonly #lifetime: Lifetime<Open>
  readonly #keystore: Keystore
  /** The open connections of a pool that is not the app's. */
  readonly #clients = new Set<Pick<PostgresClient, 'on'>>()

  /** `source` is a `postgres://` URL or a `pg.Pool`. A pool stays the app's: `close` does not end it. */
  constructor(source: string | Pool, options: PostgresOptions = {}) {
    const usable = typeof source === 'string' ? /^postgres(ql)?:\/\//.test(source) : isPool(source)
    if (!usable) throw new VarveError('INVALID_ARGUMENT', 'PostgresPersistence takes a postgres:// URL or a pg.Pool.')
    const retryFor = retryTime(options.retryFor)
    const timeout = answerTime(options.timeout)
    this.#source = source
    this.#lifetime = new Lifetime(
      () => this.#open(retryFor, timeout),
      async ({ db, notices, turns }) => {
        turns.drop()
        await notices.stop()
        await this.#release(db.pool)
      },
    )
    this.#keystore = serverKeystore(options.keysDir, () => this.#lifetime.use(({ id }) => id))
  }

  /** The `pg` pool, for an app's own queries. Given a URL, it is there once `ready()` or any other call has resolved. */
  get db(): Pool {
    return typeof this.#source === 'string' ? (this.#lifetime.current.db.pool as Pool) : this.#source
  }

  ready(): Promise<void> {
    return this.#lifetime.use(() => undefined)
  }

  defaultKeystore(): Keystore {
    return this.#keystore
  }

  records(keys: readonly Key[]): Promise<(Uint8Array | undefined)[]> {
    return this.#lifetime.use((open) => open.records(keys))
  }

  scanRecords({ from, to, limit, reverse }: KeyRange): Promise<[Key, Uint8Array][]> {
    return this.#lifetime.use(async ({ db, schema }) => {
      const { rows } = await db.query<RecordRow>(
        `SELECT key, value FROM ${schema}.varve_records WHERE key >= $1 AND key < $2 AND value IS NOT NULL
          ORDER BY key ${reverse ? 'DESC' : ''} LIMIT $3`,
        [bytea(from), bytea(to), wholeBelow(limit)],
      )
      return rows.map(({ key, value }): [Key, Uint8Array] => [keyOf(key), value])
    })
  }

  entries(ids: readonly Id[]): Promise<(LogEntry | undefined)[]> {
    return this.#lifetime.use(async (open) => (await open.entries(ids)).map((entry) => entry && { ...entry }))
  }

  log(space: Id, from: number, to: number): Promise<LogEntry[]> {
    return this.#lifetime.use(async ({ db, schema, shortRuns }) => {
      const runs = [{ space, from, to }]
      return (await (to - from <= SHORT_RUN ? shortRuns(runs) : readRuns(db, schema, runs)))[0]!
    })
  }

  documents(table: DocumentTable, hashes: readonly Id[]): Promise<(DocumentRow | undefined)[]> {
    return this.#lifetime.use(async ({ db, schema }) => {
      if (hashes.length === 0) return []
      const found = new Map((await readDocuments(db, schema, table, hashes)).map((row) => [row.hash, row]))
      return hashes.map((hash) => found.get(hash))
    })
  }

  scanDocuments(
    table: DocumentTable,
    range: IndexRange,
    page: { limit: number; reverse: boolean },
  ): Promise<DocumentRow[]> {
    return this.#lifetime.use(({ db, schema }) => scanDocuments(db, schema, table, range, page))
  }

  documentsAt(
    table: DocumentTable,
    index: DocumentIndex,
    values: readonly (number | Key)[],
    limit: number,
  ): Promise<DocumentRow[]> {
    return this.#lifetime.use(({ db, schema }) => documentsAt(db, schema, table, index, values, limit))
  }

  countDocuments(table: DocumentTable, range: IndexRange): Promise<number> {
    return this.#lifetime.use(({ db, schema }) => countDocuments(db, schema, table, range))
  }

  temporalRows(table: TemporalTable, filter: { docHash?: Id; at?: number }): Promise<TemporalRow[]> {
    return this.#lifetime.use(({ db, schema }) => readTemporal(db, schema, table, filter))
  }

  search(prefixes: readonly string[], section: string | undefined): Promise<Id[]> {
    return this.#lifetime.use(({ db, schema }) => search(db, schema, prefixes, section))
  }

  searchEntries(hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
    return this.#lifetime.use(({ db, schema }) => searchEntries(db, schema, hashes))
  }

  searchHashes(page: { after?: Id; limit: number }): Promise<Id[]> {
    return this.#lifetime.use(({ db, schema }) => searchHashes(db, schema, page))
  }

  audit(filter: AuditFilter): Promise<{ rows: AuditRow[]; total: number }> {
    return this.#lifetime.use((open) => readAudit(open.db, open, filter))
  }

  commit(commit: Commit): Promise<boolean> {
    return this.#lifetime.use(async ({ committer, notices }) => {
      const done = await committer.commit(commit)
      if (done) notices.committed(commit.notice)
      return done
    })
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void, follows?: (space: Id) => boolean): () => void {
    return this.#listeners.add(listener, follows)
  }

  reserve(spaces: readonly Id[]): Promise<() => void> {
    return this.#lifetime.use(({ turns }) => turns.take(spaces)).catch(() => ignoreFailure)
  }

  catchUp(): Promise<void> {
    return this.#lifetime.use(({ notices }) => notices.catchUp())
  }

  close(): Promise<void> {
    this.#listeners.clear()
    return this.#lifetime.close()
  }

  async #open(retryFor: number, timeout: number): Promise<Open> {
    const { default: pg } = await loadDriver<typeof import('pg')>({
      user: 'PostgresPersistence',
      name: 'pg',
      install: 'pg',
    })
    const source = this.#source
    // An attempt that has been given up must not keep its place in the pool from the next.
    const timeouts = { ...KEEP_ALIVE, connectionTimeoutMillis: Math.min(timeout, CONNECT_MS) }
    const pool: PostgresPool =
      typeof source === 'string'
        ? new pg.Pool({ ...timeouts, connectionString: source, allowExitOnIdle: true }).on('connect', (client) => {
            this.#clients.add(client.once('end', () => this.#clients.delete(client)))
          })
        : source
    pool.on('error', ignoreFailure)
    // The pool hides its password from a spread.
    const { connectionString, password } = pool.options as { connectionString?: string; password?: string }
    const settings = { ...timeouts, ...pool.options, password, query_timeout: timeout }
    const db = new Connection(pool, retryFor, timeout, redactor(connectionString, password))
    try {
      const place = await db.retry(() => db.once(openStore, LONG))
      const handle = randomUUID()
      const newClient = (): Client => new pg.Client(settings)
      const notices = new Notices(db, newClient, place, handle, this.#listeners)
      await db.retry(() => notices.start())
      const [committer, turns] = [new Committer(db, place, handle), new Turns(newClient, place)]
      return { ...place, ...sharedReads(db, place.schema), db, notices, committer, turns }
    } catch (error) {
      await this.#release(pool)
      throw error
    }
  }

  async #release(pool: PostgresPool): Promise<void> {
    if (pool === this.#source) return void pool.off('error', ignoreFailure)
    await inTime(pool.end(), GOODBYE_MS).catch(ignoreFailure)
    for (const client of this.#clients) {
      client.on('error', ignoreFailure)
      cut(client)
    }
  }
}

function isPool(source: unknown): boolean {
  const { connect, options } = (source ?? {}) as Partial<PostgresPool>
  return typeof connect === 'function' && typeof options === 'object'
}
