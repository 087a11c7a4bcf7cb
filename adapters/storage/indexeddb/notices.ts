// Tells each tab of the others' commits. A notice is stored with its commit, and a broadcast only says "look": so
// notices come in order, and one is not lost with a tab that closes between its commit and its broadcast.

import { toHex } from '../../../crypto/bytes.js'
import { Listeners } from '../connecting/listeners.js'
import type { Connection, Reading, Writing } from './connection.js'
import { source } from './requests.js'

interface Notice {
  /** The handle that made the commit. */
  writer: string
  bytes: Uint8Array
}

/** The key under which the last number used is stored. */
const LAST = 0
const KEPT = 256
const POLL_MS = 5000

export async function lastNotice(transaction: Reading | Writing): Promise<number> {
  return ((await transaction.objectStore('notices').get(LAST)) as number | undefined) ?? 0
}

/** @param number One more than the last. */
export function addNotice(transaction: Writing, number: number, notice: Notice): void {
  const store = source(transaction, 'notices')
  store.put(number, LAST)
  store.put(notice, number)
  if (number > KEPT) store.delete(number - KEPT)
}

export async function forgetNotices(transaction: Writing): Promise<void> {
  await transaction.objectStore('notices').delete(IDBKeyRange.lowerBound(LAST, true))
}

export class Notices {
  readonly writer = toHex(crypto.getRandomValues(new Uint8Array(16)))

  private readonly listeners = new Listeners()
  private channel: BroadcastChannel | undefined
  private timer: ReturnType<typeof setInterval> | undefined
  /** The last notice that needs no telling; unknown until the first look. */
  private seen: number | undefined
  /** Where the first look found the count. A commit up to there may still have come after `subscribe`. */
  private start = 0
  private looking = Promise.resolve()
  private closed = false
  private readonly onShown = (): void => this.look()

  constructor(
    private readonly name: string,
    private readonly connection: Connection,
  ) {}

  announce(number: number): void {
    this.open()?.postMessage(number)
  }

  subscribe(listener: (notice: Uint8Array | undefined) => void): () => void {
    const channel = this.open()
    if (channel && this.timer === undefined) {
      channel.onmessage = ({ data }) => this.look(typeof data === 'number' ? data : undefined)
      this.timer = setInterval(() => this.look(), POLL_MS)
      // A page in the back/forward cache is told nothing.
      globalThis.addEventListener?.('pageshow', this.onShown)
      this.look()
    }
    return this.listeners.add(listener)
  }

  /** Resolves once the listeners have been told of every commit made so far. */
  async hear(): Promise<void> {
    if (this.timer !== undefined) this.look()
    await this.looking
  }

  /** The database has been made anew, and whoever listens knows. */
  restart(): void {
    this.seen = this.start = 0
  }

  close(): void {
    this.closed = true
    clearInterval(this.timer)
    globalThis.removeEventListener?.('pageshow', this.onShown)
    this.channel?.close()
    this.listeners.clear()
  }

  private open(): BroadcastChannel | undefined {
    return this.closed ? undefined : (this.channel ??= new BroadcastChannel(`varve:commits:${this.name}`))
  }

  private look(announced?: number): void {
    // A look that fails leaves `seen` where it was, and the next one catches up.
    this.looking = this.looking.then(() => this.catchUp(announced)).catch(() => undefined)
  }

  private async catchUp(announced: number | undefined): Promise<void> {
    const { seen } = this
    const early = announced !== undefined && announced <= this.start
    const [last, fresh, missed] = await this.connection.read(['notices'], (transaction) => {
      const store = transaction.objectStore('notices')
      return Promise.all([
        lastNotice(transaction),
        seen === undefined ? [] : (store.getAll(IDBKeyRange.lowerBound(seen, true)) as Promise<Notice[]>),
        early ? (store.get(announced) as Promise<Notice | undefined>) : undefined,
      ])
    })
    this.seen = last
    if (seen === undefined) {
      this.start = last
      if (announced !== undefined) this.listeners.tell(undefined)
    } else if (seen + fresh.length !== last) {
      // This tab slept through more than are kept, or the site's data was cleared.
      this.start = 0
      this.listeners.tell(undefined)
    } else {
      if (early) this.listeners.tell(missed?.bytes)
      for (const { writer, bytes } of fresh) if (writer !== this.writer) this.listeners.tell(bytes)
    }
  }
}
