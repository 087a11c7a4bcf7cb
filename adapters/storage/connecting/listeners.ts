// The listeners of one storage handle.

type Listener = (notice: Uint8Array | undefined) => void

export class Listeners {
  private readonly all = new Set<{ listener: Listener }>()

  add(listener: Listener): () => void {
    const subscription = { listener }
    this.all.add(subscription)
    return () => void this.all.delete(subscription)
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
