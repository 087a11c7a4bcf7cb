// The listeners of one storage handle.

import type { Id } from '../../../crypto/bytes.js'

type Follows = (space: Id) => boolean
type Listener = (notice: Uint8Array | undefined) => void

export class Listeners {
  private readonly all = new Set<{ listener: Listener; follows: Follows }>()

  add(listener: Listener, follows: Follows = () => true): () => void {
    const subscription = { listener, follows }
    this.all.add(subscription)
    return () => void this.all.delete(subscription)
  }

  /** Whether any wants to hear at once of one of these spaces. */
  follow(spaces: readonly Id[]): boolean {
    return [...this.all].some(({ follows }) => spaces.some(follows))
  }

  /** Each is called in a task of its own, so that one that throws cannot be taken for a failure of the database. */
  tell(notice: Uint8Array | undefined): void {
    for (const subscription of this.all) {
      queueMicrotask(() => {
        if (this.all.has(subscription)) subscription.listener(notice)
      })
    }
  }

  clear(): void {
    this.all.clear()
  }
}
