// An open SurrealDB store, and the handles on it. An embedded engine locks its folder, so they share one engine.

import { randomUUID } from 'node:crypto'
import { messageOf, VarveError } from '../../../core/errors.js'
import { FORMAT_VERSION, type Commit } from '../../../core/ports/storage.js'
import type { Listeners } from '../connecting/listeners.js'
import type { Address } from './address.js'
import { AUDIT_TABLES } from './audit.js'
import { COMMIT_TABLES, commitTo, HEAD, NOTICES } from './commit.js'
import { lineTo, loadSurreal, realFolder, untilFlushed, type Target } from './connect.js'
import { finishPending } from './journal.js'
import { AFTER, bytesOf, RANGE, rising } from './keys.js'
import { LOG_TABLES } from './log.js'
import { RECORD_TABLES } from './records.js'
import { SEARCH_TABLES } from './search.js'
import { isDisconnection, Session } from './session.js'

const POLL_EVERY_MS = 100
const TABLES = ['varve_store', ...RECORD_TABLES, ...LOG_TABLES, ...SEARCH_TABLES, ...AUDIT_TABLES, ...COMMIT_TABLES]

export interface Settings {
  address: Address
  target: Target
  retryFor: number
  timeout: number
  redact: (text: string) => string
}

type Head = { format: number; store: string; commits: number }

/** The folders that this process has open. */
const folders = new Map<string, Promise<Database>>()

export class Database {
  private readonly handles = new Set<Listeners>()
  private queue: Promise<unknown> = Promise.resolve()
  private timer: NodeJS.Timeout | undefined
  private closed = false
  /** Names this connection in a server's notices. */
  private readonly name: string | undefined

  private constructor(
    readonly session: Session,
    readonly id: string,
    private readonly settings: Settings,
    private heard: number,
  ) {
    if (settings.address.kind !== 'server') return
    this.name = randomUUID()
    this.pollSoon()
  }

  static async join(settings: Settings, handle: Listeners): Promise<Database> {
    try {
      const { address, target } = settings
      const database = await (address.kind === 'folder'
        ? Database.share(realFolder(address.path), address, settings)
        : Database.open(settings))
      // Its last handle left while this one waited.
      if (database.closed) return await Database.join(settings, handle)
      const { namespace, database: name } = database.settings.target
      if (namespace !== target.namespace || name !== target.database) {
        throw new VarveError(
          'STORAGE_BUSY',
          'That folder is open with another namespace or database. Use one folder each.',
        )
      }
      database.handles.add(handle)
      return database
    } catch (error) {
      if (error instanceof VarveError) throw error
      const code = isDisconnection(error) ? 'STORAGE_UNAVAILABLE' : 'STORAGE_FAILED'
      throw new VarveError(code, `SurrealDB did not open: ${settings.redact(messageOf(error))}. Check the URL.`)
    }
  }

  private static share(path: string, address: Address & { kind: 'folder' }, settings: Settings): Promise<Database> {
    let opening = folders.get(path)
    if (!opening) {
      opening = Database.open({ ...settings, address: { ...address, path } })
      folders.set(path, opening)
      opening.catch(() => folders.delete(path))
    }
    return opening
  }

  private static async open(settings: Settings): Promise<Database> {
    const driver = await loadSurreal()
    const line = await lineTo(driver, settings.address, settings.target, settings.timeout)
    await line.dial()
    const session = new Session(
      driver,
      line,
      settings.retryFor,
      (error) => settings.redact(messageOf(error)),
      finishPending,
    )
    try {
      const head = await readOrMakeHead(session)
      if (head.format > FORMAT_VERSION) {
        const message = `The store has format ${head.format}, and this release reads up to ${FORMAT_VERSION}. Upgrade varve.`
        throw new VarveError('UNKNOWN_FORMAT', message)
      }
      await session.finish()
      return new Database(session, head.store, settings, head.commits)
    } catch (error) {
      await session.end()
      throw error
    }
  }

  /** Commits of this process take turns: side by side, all but one would have to start again. */
  commit(commit: Commit, from: Listeners): Promise<boolean> {
    const result = this.queue.then(async () => {
      const done = await commitTo(this.session, commit, this.name)
      if (done && commit.notice) for (const handle of this.handles) if (handle !== from) handle.tell(commit.notice)
      return done
    })
    this.queue = result.catch(() => undefined)
    return result
  }

  async leave(handle: Listeners): Promise<void> {
    this.handles.delete(handle)
    if (this.handles.size > 0) return
    this.closed = true
    clearTimeout(this.timer)
    const { address } = this.settings
    if (address.kind === 'folder') folders.delete(address.path)
    await this.session.end()
    if (address.kind === 'folder') await untilFlushed(address.path, () => folders.has(address.path))
  }

  private pollSoon(): void {
    if (this.closed) return
    // A poll that fails loses nothing: the next starts from the same number.
    const next = (): void => this.pollSoon()
    this.timer = setTimeout(() => void this.poll().then(next, next), POLL_EVERY_MS).unref()
  }

  private async poll(): Promise<void> {
    type Row = { number: number; handle: string; notice?: ArrayBuffer }
    const range = { table: NOTICES, from: rising(this.heard + 1), to: AFTER }
    const [head, rows] = await this.session.send<[number, Row[]]>(`${HEAD}; SELECT * FROM ${RANGE}`, range)
    const tell = (notice: Uint8Array | undefined): void => this.handles.forEach((handle) => handle.tell(notice))
    // A server that was restored from a backup has gone backwards.
    if (head < this.heard) tell(undefined)
    this.heard = Math.min(head, this.heard)
    for (const { number, handle, notice } of rows) {
      if (number !== this.heard + 1) tell(undefined)
      if (notice && handle !== this.name) tell(bytesOf(notice))
      this.heard = number
    }
  }
}

function readOrMakeHead(session: Session): Promise<Head> {
  return session.retry(async () => {
    const [present] = await session.send<[string[]]>('(INFO FOR DB).tables.keys()')
    if (!present.includes('varve_store')) {
      if (present.includes('audit_log')) {
        throw new VarveError(
          'TABLE_TAKEN',
          'The database has a table "audit_log". Give the store a database of its own.',
        )
      }
      await session.send(
        `BEGIN; ${TABLES.map((table) => `DEFINE TABLE IF NOT EXISTS ${table} SCHEMALESS;`).join('')}
        IF !record::exists(varve_store:head) { CREATE varve_store:head CONTENT $head }; COMMIT`,
        { head: { format: FORMAT_VERSION, store: randomUUID(), commits: 0 } satisfies Head },
      )
    }
    const [head] = await session.send<[Head | undefined]>('SELECT * FROM ONLY varve_store:head')
    if (!head) throw new VarveError('STORE_DAMAGED', 'The table varve_store is empty. Restore it from a backup.')
    return head
  })
}
