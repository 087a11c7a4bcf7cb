// Notices what has happened to a database behind the store's back: the site's data was cleared, or an earlier release
// wrote a log that has yet to be checked.

import type { IDBPDatabase } from 'idb'
import { VarveError } from '../../../core/errors.js'
import type { Inspector } from './connection.js'
import { markAsChecked, readMarks, type Marks } from './marks.js'

const cleared = (): VarveError =>
  new VarveError(
    'STORAGE_CLEARED',
    "This site's data was cleared, and the store and this device's keys with it. Sign in again to fetch what was synced.",
  )

export class Lookout implements Inspector {
  /** Gives whether the log is sound for good. */
  mend: (() => Promise<boolean>) | undefined

  private readonly listeners = new Set<{ listener: (error: VarveError) => void }>()
  private found: (Marks & { db: IDBPDatabase }) | undefined
  private clearings = 0
  private checking: Promise<void> | undefined

  constructor(
    private readonly name: string,
    private readonly reopen: () => Promise<void>,
    private readonly onOpened: () => void,
  ) {}

  onCleared(listener: (error: VarveError) => void): () => void {
    const entry = { listener }
    this.listeners.add(entry)
    return () => void this.listeners.delete(entry)
  }

  onLost(): void {
    if (this.listeners.size > 0) this.reopen().catch(() => undefined)
  }

  async inspect(db: IDBPDatabase): Promise<void> {
    const before = this.found
    this.found = { ...(await readMarks(db)), db }
    this.onOpened()
    if (!before || before.birth === this.found.birth || this.listeners.size === 0) return
    this.clearings++
    for (const { listener } of [...this.listeners]) {
      try {
        listener(cleared())
      } catch (error) {
        reportError(error)
      }
    }
  }

  admit(): () => Promise<void> | undefined {
    const { clearings } = this
    return () => {
      // It was meant for contents that are gone, and whatever it found in their place would mislead.
      if (clearings !== this.clearings) throw cleared()
      if (!this.mend || this.found!.isChecked) return undefined
      return (this.checking ??= this.check().finally(() => (this.checking = undefined)))
    }
  }

  /** One tab does it, and the others wait. A check that could not be made is tried again when the store is next opened. */
  private async check(): Promise<void> {
    const found = this.found!
    const work = async (): Promise<void> => {
      if (!(await readMarks(found.db)).isChecked && (await this.mend!())) await markAsChecked(found.db)
    }
    await (navigator.locks?.request(`varve:mending:${this.name}`, work) ?? work())
    found.isChecked = true
  }
}
