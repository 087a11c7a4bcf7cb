// A renderer's listeners. However many listen to an event, it crosses once.

import { messageOf, type VarveError } from '../../../core/errors.js'
import type { Asker } from './asking.js'

export type Listener = (detail: never) => unknown

export class Hearing {
  private readonly listeners = new Map<string, Set<{ listener: Listener }>>()
  private readonly feeds = new Map<string, () => void>()

  readonly warn = (error: unknown): void => {
    const { code, message } = error as VarveError
    for (const key of ['on warning', 'store.on warning']) this.emit(key, { code, message })
  }

  readonly listenerFailed = (error: unknown): void =>
    this.warn({ code: 'LISTENER_FAILED', message: `a listener threw: ${messageOf(error)}` })

  emit(key: string, detail: unknown): void {
    const all = this.listeners.get(key) ?? new Set()
    // Each by itself, so that one that throws does not silence the rest.
    for (const entry of all) {
      Promise.resolve()
        .then(() => all.has(entry) && entry.listener(detail as never))
        .catch((error: unknown) => key.endsWith(' warning') || this.listenerFailed(error))
    }
  }

  /** For what is emitted here. */
  listen(key: string, listener: Listener): () => void {
    const entry = { listener }
    const all = this.listeners.get(key) ?? new Set()
    this.listeners.set(key, all.add(entry))
    return () => void all.delete(entry)
  }

  /** For an event of the main process's, which the call `name` follows. */
  on(asker: Asker, name: string, event: string, listener: Listener): () => void {
    const key = `${name} ${event}`
    const stop = this.listen(key, listener)
    const fail = (error: unknown): unknown => asker.line.isClosed || this.warn(error)
    if (!this.feeds.has(key))
      this.feeds.set(key, asker.subscribe(name, [event, (detail: unknown) => this.emit(key, detail)], fail))
    return () => {
      stop()
      if (this.listeners.get(key)!.size > 0) return
      this.feeds.get(key)?.()
      this.feeds.delete(key)
    }
  }
}
