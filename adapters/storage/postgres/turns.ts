// Lets nodes take turns at spaces, by advisory locks that nothing else takes. They only spare a node the work that a
// conflict would waste: a commit checks its records as ever. So a turn that cannot be had soon is gone without.

import type { Client } from 'pg'
import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { inTime } from '../connecting/deadline.js'
import { cut, ignoreFailure } from './connection.js'
import type { Place } from './schema.js'

const WAIT_MS = 1000
// The second timeout frees the locks of a node that has hung.
const BEGIN = `BEGIN; SET LOCAL statement_timeout = ${WAIT_MS}; SET LOCAL idle_in_transaction_session_timeout = ${5 * WAIT_MS}`

export class Turns {
  private readonly store: number
  /** Not one of the pool's, since whoever has a turn needs those. */
  private client: Client | undefined
  private released: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly newClient: () => Client,
    place: Place,
  ) {
    this.store = parseInt(place.id.slice(0, 7), 16)
  }

  /** As `Storage.reserve`. */
  async take(spaces: readonly Id[]): Promise<() => void> {
    try {
      const client = await inTime(this.lock(spaces), 2 * WAIT_MS)
      return () => void (this.released = client.query('ROLLBACK').catch(() => this.drop(client)))
    } catch {
      this.drop()
      return ignoreFailure
    }
  }

  /** The server frees the locks of a connection that ends. */
  drop(client = this.client): void {
    if (client) cut(client)
    if (client === this.client) this.client = undefined
  }

  private async lock(spaces: readonly Id[]): Promise<Client> {
    await this.released
    const client = this.client ?? (await this.connect())
    // In one order, so that no two nodes wait for each other.
    const keys = [...new Set(spaces.map((id) => Buffer.from(keyToBytes(id)).readInt32BE()))].sort((a, b) => a - b)
    await client.query(
      `${BEGIN}; SELECT count(pg_advisory_xact_lock(${this.store}, key)) FROM unnest('{${keys.join()}}'::integer[]) AS key`,
    )
    return client
  }

  private async connect(): Promise<Client> {
    const client = (this.client = this.newClient())
    client.on('error', () => this.drop(client))
    await client.connect()
    ;(client as Client & { unref(): void }).unref()
    return client
  }
}
