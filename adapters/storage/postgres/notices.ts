// Tells each handle what the others committed.
//
// A notice is a row of `varve_commits`. A handle reads the rows that its last snapshot of the database could not see,
// so commits need no shared counter and may finish in any order. NOTIFY only says when to look. It is sent after the
// commit, because PostgreSQL lets only one notifying transaction commit at a time; a timer covers one that is lost.
// Where spaces have only grown it names them, and a handle that follows none of them leaves the looking to that timer.

import type { Client } from 'pg'
import type { Id } from '../../../crypto/bytes.js'
import { decodeNotice } from '../../../core/state/spaces/news.js'
import { Lane } from '../../../sync/session/lane.js'
import { GOODBYE_MS, inTime } from '../connecting/deadline.js'
import type { Listeners } from '../connecting/listeners.js'
import { cut, ignoreFailure, type Connection } from './connection.js'
import type { Place } from './schema.js'

/** How long a commit's token and notice are kept. */
export const KEEP_COMMITS_MS = 10 * 60_000
const LOOK_EVERY_MS = 1000
const PRUNE_EVERY_MS = 60_000
// A NOTIFY carries under 8,000 bytes.
const MAX_NAMED = 160

/** `pg` has these for its pool, and leaves them out of its types. */
type Socketed = Client & { ref(): void; unref(): void }

/** A lane whose failures the timer makes good. */
function lane(task: () => Promise<unknown>): Lane {
  return new Lane(() => task().then(ignoreFailure, ignoreFailure))
}

/** The spaces that a commit added to, if that is all that it did. */
function onlyGrown(notice: Uint8Array): Id[] | undefined {
  try {
    const { types, spaces } = decodeNotice(notice)
    const isPlain = types.length === 0 && spaces.every((each) => !each.isIdentity && !each.accessChanged)
    return isPlain && spaces.length > 0 ? spaces.map(({ space }) => space) : undefined
  } catch {
    // Anyone may commit through a storage, with a notice of their own.
    return undefined
  }
}

export class Notices {
  private readonly channel: string
  private readonly looking = lane(() => this.look())
  private readonly announcing: Lane
  private readonly pruning: Lane
  /** What the next NOTIFY names, or `undefined` if it is for everyone. */
  private named: Set<Id> | undefined = new Set()
  private announced: Promise<void> | undefined
  private pruned: Promise<void> | undefined
  private client: Socketed | undefined
  private timer: NodeJS.Timeout | undefined
  private snapshot = ''
  private lookedAt = 0
  private prunedAt = 0
  private stopped = false

  constructor(
    connection: Connection,
    private readonly newClient: () => Client,
    private readonly place: Place,
    private readonly handle: string,
    private readonly listeners: Listeners,
  ) {
    this.channel = `varve_${place.id.replace(/\W/g, '')}`
    const run = (text: string, values: unknown[]): Promise<unknown> =>
      connection.once((client) => client.query(text, values))
    this.announcing = lane(() => run('SELECT pg_notify($1, $2)', [this.channel, this.takePayload()]))
    const table = `${place.schema}.varve_commits`
    const old = `SELECT token FROM ${table} WHERE at < now() - $1::interval FOR UPDATE SKIP LOCKED`
    this.pruning = lane(() => run(`DELETE FROM ${table} WHERE token IN (${old})`, [`${KEEP_COMMITS_MS} ms`]))
  }

  async start(): Promise<void> {
    await this.listen()
    this.timer = setInterval(() => void this.looking.run(), LOOK_EVERY_MS).unref()
    void this.looking.run()
  }

  catchUp(): Promise<void> {
    return this.looking.run()
  }

  committed(notice: Uint8Array | undefined): void {
    if (this.stopped) return
    if (notice) {
      const grown = onlyGrown(notice)
      for (const space of grown ?? []) this.named?.add(space)
      if (!grown || (this.named?.size ?? 0) > MAX_NAMED) this.named = undefined
      this.announced = this.announcing.run()
    }
    if (Date.now() - this.prunedAt < PRUNE_EVERY_MS) return
    this.prunedAt = Date.now()
    this.pruned = this.pruning.run()
  }

  async stop(): Promise<void> {
    this.stopped = true
    clearInterval(this.timer)
    await Promise.all([
      this.hangUp(),
      inTime(Promise.all([this.announced, this.pruned]), GOODBYE_MS).catch(ignoreFailure),
    ])
  }

  private takePayload(): string {
    const spaces = [...(this.named ?? [])].map((space) => Buffer.from(space, 'latin1').toString('base64'))
    this.named = new Set()
    return [this.handle, ...spaces].join(' ')
  }

  private hear(payload = ''): void {
    const [handle, ...named] = payload.split(' ')
    const spaces = named.map((text) => Buffer.from(text, 'base64').toString('latin1') as Id)
    if (handle !== this.handle && (spaces.length === 0 || this.listeners.follow(spaces))) void this.looking.run()
  }

  /** The connection is not one of the pool's: it would take one for good, and keep the app from ending the pool. */
  private async listen(): Promise<void> {
    const client = (this.client = this.newClient() as Socketed)
    client.on('error', () => void this.looking.run())
    client.on('notification', ({ payload }) => this.hear(payload))
    try {
      await client.connect()
      await client.query(`LISTEN ${this.channel}`)
      this.snapshot = (await client.query<{ now: string }>('SELECT pg_current_snapshot()::text AS now')).rows[0]!.now
      this.lookedAt = Date.now()
      if (!this.stopped) client.unref()
    } catch (error) {
      await this.hangUp()
      throw error
    }
  }

  private async hangUp(): Promise<void> {
    const client = this.client
    this.client = undefined
    if (!client) return
    client.ref()
    await inTime(client.end(), GOODBYE_MS).catch(() => cut(client))
  }

  private async look(): Promise<void> {
    if (this.stopped || !this.timer) return
    if (!this.client) {
      // After a crash or a failover, transaction ids are handed out again, and an old snapshot means nothing.
      await this.listen()
      this.listeners.tell(undefined)
      void this.looking.run()
      return
    }
    try {
      // A row that a dump brought has another cluster's `xact`, and the `xmin` of the transaction that restored it.
      const { rows } = await this.client.query<{ now: string | null; notice: Buffer | null }>(
        `SELECT pg_current_snapshot()::text AS now, NULL::bytea AS notice, 0 AS position UNION ALL
        SELECT NULL, notice, position FROM ${this.place.schema}.varve_commits
        WHERE (xact >= pg_snapshot_xmax($1) OR xact = ANY (ARRAY(SELECT pg_snapshot_xip($1))))
          AND handle <> $2 AND notice IS NOT NULL AND xmin = xact::xid
        ORDER BY position`,
        [this.snapshot, this.handle],
      )
      const mayBePruned = Date.now() - this.lookedAt > KEEP_COMMITS_MS / 2
      this.snapshot = rows[0]!.now!
      this.lookedAt = Date.now()
      if (this.stopped) return
      if (mayBePruned) this.listeners.tell(undefined)
      else for (const { notice } of rows.slice(1)) this.listeners.tell(notice!)
    } catch {
      await this.hangUp()
    }
  }
}
