// A checkpoint makes the main thread wait until the write-ahead log is on the disk. This has a background thread send it
// there as it grows, so that little is left to wait for.

import { open } from 'node:fs/promises'

/** About 3 MB of single writes. */
const COMMITS = 64

export class Flusher {
  private commits = 0
  private flushing: Promise<void> | undefined

  constructor(private readonly database: string) {}

  committed(): void {
    if (++this.commits < COMMITS || this.flushing) return
    this.commits = 0
    // Nothing depends on it: SQLite syncs the file itself, and then meets any fault of the disk.
    this.flushing = this.flush()
      .catch(() => {})
      .then(() => (this.flushing = undefined))
  }

  async idle(): Promise<void> {
    await this.flushing
  }

  /** SQLite holds no lock on this file, so closing it takes none away. */
  private async flush(): Promise<void> {
    const file = await open(`${this.database}-wal`, 'r+')
    await file.datasync().finally(() => file.close())
  }
}
