// Opens a database on first use, and closes it once the work that has begun is done.

import { VarveError } from '../../../core/errors.js'

export class Lifetime<Open> {
  private opening: Promise<Open> | undefined
  private opened: Open | undefined
  private closing: Promise<void> | undefined
  private readonly running = new Set<Promise<unknown>>()

  constructor(
    private readonly open: () => Promise<Open>,
    private readonly shut: (open: Open) => Promise<void>,
  ) {}

  /** What is open, for a caller that cannot wait. */
  get current(): Open {
    if (this.opened) return this.opened
    throw new VarveError('STORAGE_NOT_READY', 'The database is not open yet. First await store.storage.ready().')
  }

  /** A failure to open is not remembered: the next call tries again. */
  async use<T>(work: (open: Open) => Promise<T> | T): Promise<T> {
    if (this.closing) throw new VarveError('STORE_CLOSED', 'The storage is closed. Make a new one to open it again.')
    this.opening ??= this.open().then(
      (open) => (this.opened = open),
      (error: unknown) => {
        this.opening = undefined
        throw error
      },
    )
    const result = this.opening.then(work)
    this.running.add(result)
    try {
      return await result
    } finally {
      this.running.delete(result)
    }
  }

  close(): Promise<void> {
    return (this.closing ??= Promise.allSettled(this.running).then(() => this.opened && this.shut(this.opened)))
  }
}
