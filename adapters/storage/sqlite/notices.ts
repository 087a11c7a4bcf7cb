// Tells other handles on the file of each commit. SQLite has no way to wake them, so they poll a short ring of notices.

import { randomInt } from 'node:crypto'
import type { Connection } from './connection.js'
import type { Connections } from './connections.js'

type Listener = (notice: Uint8Array | undefined) => void

const POLL_MS = 25
const KEPT = 1024
// A larger one is recorded as lost, so that the ring stays small.
const MAX_NOTICE_BYTES = 64 << 10

export class Notices {
  private readonly origin = randomInt(2 ** 47)
  private readonly listeners = new Set<Listener>()
  private timer: NodeJS.Timeout | undefined
  private seen = 0

  constructor(private readonly connections: Connections) {}

  /** Within the commit's transaction. */
  write(connection: Connection, notice: Uint8Array): number {
    const kept = notice.length <= MAX_NOTICE_BYTES ? notice : null
    const number = Number(
      connection.sql('INSERT INTO varve_notices (origin, notice) VALUES (?, ?)').run(this.origin, kept).lastInsertRowid,
    )
    if (number % 64 === 0) connection.sql('DELETE FROM varve_notices WHERE number <= ?').run(number - KEPT)
    return number
  }

  /** After the commit. A handle that writes without pause must not take its own notices for ones that it missed. */
  wrote(number: number): void {
    if (this.seen === number - 1) this.seen = number
  }

  subscribe(listener: Listener): () => void {
    if (!this.timer) {
      this.seen = this.connections.use(
        (connection) => connection.sql<[number | null]>('SELECT max(number) FROM varve_notices').get()![0] ?? 0,
      )
      this.timer = setInterval(() => this.poll(), POLL_MS).unref()
    }
    this.listeners.add(listener)
    return () => {
      if (this.listeners.delete(listener) && this.listeners.size === 0) this.stop()
    }
  }

  stop(): void {
    clearInterval(this.timer)
    this.timer = undefined
  }

  poll(): void {
    if (!this.timer) return
    let rows: [number, number, Buffer | null][]
    try {
      rows = this.connections.use((connection) =>
        connection.sql<(typeof rows)[0]>('SELECT * FROM varve_notices WHERE number > ? ORDER BY number').all(this.seen),
      )
    } catch {
      // The file is busy, or the app has closed it. Nothing is passed over: the next poll starts here again.
      return
    }
    for (const [number, origin, notice] of rows) {
      const heard = [
        ...(number > this.seen + 1 ? [undefined] : []),
        ...(origin === this.origin ? [] : [notice ?? undefined]),
      ]
      this.seen = number
      for (const each of heard) for (const listener of [...this.listeners]) listener(each)
    }
  }
}
