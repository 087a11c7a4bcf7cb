// Chooses the connection for a call. The app reads through the store's own, and may be in the middle of that.

import { openAgain } from '../../disk/sqlite-driver.js'
import { BUSY_MS, Connection } from './connection.js'

/** The lock may be held by the app's own transaction, which cannot end while this thread waits. */
const OWN_LOCK_MS = 250

export class Connections {
  private spare: Connection | undefined

  constructor(
    private readonly shared: Connection,
    private readonly durability: 'normal' | 'full',
  ) {}

  /** An open iterator or transaction holds its connection to an old state of the file, so a second one stands in. */
  use<T>(work: (connection: Connection) => T): T {
    const { db, isIterating } = this.shared
    if (!isIterating && (!db.inTransaction || db.memory)) return work(this.shared)
    if (!db.memory) return work(this.standIn())
    // Memory has no second connection. SQLite lets one write while it reads; only the driver has to be told.
    db.unsafeMode(true)
    try {
      return work(this.shared)
    } finally {
      db.unsafeMode(false)
    }
  }

  close(): void {
    this.spare?.db.close()
  }

  private standIn(): Connection {
    const { db } = this.shared
    if (!this.spare) {
      this.spare = new Connection(openAgain(db))
      this.spare.setDurability(this.durability)
    }
    this.spare.db.pragma(`busy_timeout = ${db.inTransaction ? OWN_LOCK_MS : BUSY_MS}`)
    return this.spare
  }
}
