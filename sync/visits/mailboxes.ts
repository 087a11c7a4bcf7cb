// Where a new device leaves its sealed request to be linked, and waits for the answer. They are kept in memory alone.

import type { Id } from '../../crypto/bytes.js'

export interface Answer {
  /** Who answered, as their session proved. */
  uid: Id
  letter: Uint8Array
}

export interface Mailbox {
  readonly letter: Uint8Array
  /** The address that it was posted from. */
  readonly address: string
  readonly waiters: Set<() => void>
  answer?: Answer
  until: number
}

const MAX_MAILBOXES = 1024
const MAX_WAITERS = 4
// A device that still waits posts again every few seconds.
const KEEP_MS = 30_000

export class Mailboxes {
  /** The one that lapses first is first. */
  private readonly boxes = new Map<Id, Mailbox>()

  get(name: Id): Mailbox | undefined {
    for (const [each, { until }] of this.boxes) {
      if (until > performance.now()) break
      this.boxes.delete(each)
    }
    return this.boxes.get(name)
  }

  /** Opens a mailbox, or keeps one for longer. Its first letter stays. */
  post(name: Id, letter: Uint8Array, address: string): Mailbox {
    const box = this.get(name) ?? { letter: letter.slice(), address, waiters: new Set(), until: 0 }
    box.until = performance.now() + KEEP_MS
    this.boxes.delete(name)
    if (this.boxes.size >= MAX_MAILBOXES) this.boxes.delete(this.oldestOfBusiestAddress())
    this.boxes.set(name, box)
    return box
  }

  /** Its first answer stays. */
  answer(box: Mailbox, answer: Answer): void {
    box.answer ??= { ...answer, letter: answer.letter.slice() }
    for (const wake of box.waiters) wake()
  }

  /** Its answer, if that comes within `ms`. */
  async wait(box: Mailbox, ms: number, ended: Promise<unknown>): Promise<Answer | undefined> {
    if (box.answer || box.waiters.size >= MAX_WAITERS) return box.answer
    await new Promise<void>((resume) => {
      const wake = (): void => {
        clearTimeout(timer)
        box.waiters.delete(wake)
        resume()
      }
      const timer = setTimeout(wake, ms)
      box.waiters.add(wake)
      void ended.then(wake)
    })
    return box.answer
  }

  /** So that a flood from one address pushes out only its own. */
  private oldestOfBusiestAddress(): Id {
    const counts = new Map<string, number>()
    for (const { address } of this.boxes.values()) counts.set(address, (counts.get(address) ?? 0) + 1)
    const most = Math.max(...counts.values())
    return [...this.boxes].find(([, { address }]) => counts.get(address) === most)![0]
  }
}
