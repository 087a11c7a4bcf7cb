// A checkpoint makes the main thread wait until the write-ahead log is on the disk. This has a background thread send it
// there as it grows, so that little is left to wait for. Nothing depends on it: SQLite still syncs the file itself, and
// then meets any fault of the disk.

import { close, fdatasync, openSync } from 'node:fs'

/** About 5 MB of single writes, and a sixth of the way to a checkpoint. */
const COMMITS = 128

export class Flusher {
  private commits = 0
  private pending = 0
  private file = 0

  constructor(private readonly database: string) {}

  /** Writes in a loop may give the event loop no turn, so it does not wait to hear of the last flush. */
  committed(): void {
    if (++this.commits % COMMITS > 0) return
    try {
      // SQLite holds no lock on this file, so closing it takes none away.
      if (this.pending === 0) this.file = openSync(`${this.database}-wal`, 'r+')
    } catch {
      return
    }
    this.pending++
    fdatasync(this.file, () => --this.pending === 0 && close(this.file, () => {}))
  }
}
