// Presence as an app holds it. It needs nothing of the network's code, so it can be made before that has loaded.

import { equalBytes, keyToBytes, toHex, type Bytes } from '../../crypto/bytes.js'
import { encode } from '../../crypto/cbor.js'
import { randomBytes } from '../../crypto/random.js'
import { refuse, VarveError } from '../../core/errors.js'
import { equalValues } from '../../core/values/equal.js'
import { parseId, type IdInput } from '../../core/values/ids.js'
import { cloneValue, normalizeValue } from '../../core/values/normalize.js'
import type { Value } from '../../core/values/value.js'

/** Someone who is here now. A device that is here in several places is listed for each. */
export interface Present<V = unknown, I = Bytes> {
  uid: I
  /** The `signerId` of its key. */
  device: I
  /** Whatever they set. Treat it as untrusted input. */
  value: V
}

export interface Presence<V = unknown, I = Bytes> {
  /** Shows this device to the others, with up to 1 kB. `null` hides it again. Call it as often as you like. */
  set(value: V | null): void
  /** Calls `listener` with the others who are here, now and whenever that changes. Gives the function that stops it. */
  watch(listener: (others: Present<V, I>[]) => unknown): () => void
  stop(): void
}

/** What a handle says of itself, again and again. Without a `value`, it has stopped. */
export interface Announcement {
  handle: string
  hash: Uint8Array
  value?: Value
}

export interface PresenceEvent {
  hash: Bytes
  others: Present[]
}

export interface PresenceHost {
  announce(announcement: Announcement): Promise<void>
  on(event: 'presence', listener: (event: PresenceEvent) => unknown): () => void
  on(event: 'status', listener: (status: unknown[]) => unknown): () => void
}

export const MAX_VALUE_BYTES = 1024
const HEARTBEAT_MS = 10_000
const THROTTLE_MS = 50
/** After a failure, as when the document has not come yet. It doubles, up to the heartbeat. */
const RETRY_MS = 200

export function presenceAt<V>(
  host: PresenceHost,
  document: IdInput,
  onError: (error: VarveError) => void,
): Presence<V> {
  const [handle, hash] = [toHex(randomBytes(16)), keyToBytes(parseId(document, 'hash'))]
  const listeners = new Set<(others: Present<V>[]) => unknown>()
  let value: Value = null
  let others: Value = []
  let state: 'idle' | 'busy' | 'stale' | 'stopped' = 'idle'
  let told: string | undefined
  let retryMs = RETRY_MS
  let timer: ReturnType<typeof setTimeout> | undefined

  function tell(listener: (others: Present<V>[]) => unknown): void {
    const call = async (): Promise<unknown> => listener(cloneValue(others) as never)
    call().catch((cause: unknown) => onError(new VarveError('LISTENER_FAILED', 'a presence listener threw', { cause })))
  }

  function fail(error: VarveError): void {
    if (error.code === 'STOPPED' || error.code === 'STORE_CLOSED') return stop()
    if (told !== error.code) onError(error)
    told = error.code
  }

  async function announce(): Promise<void> {
    if (state !== 'idle') return void (state = state === 'stopped' ? state : 'stale')
    clearTimeout(timer)
    do {
      state = 'busy'
      await host.announce({ handle, hash, value }).then(() => (told = undefined), fail)
      await new Promise((resume) => setTimeout(resume, THROTTLE_MS))
    } while ((state as string) === 'stale')
    if ((state as string) === 'stopped') return
    state = 'idle'
    timer = setTimeout(() => void announce(), told ? retryMs : HEARTBEAT_MS)
    retryMs = told ? Math.min(2 * retryMs, HEARTBEAT_MS) : RETRY_MS
    // On Node, a handle that is forgotten must not keep the process alive.
    ;(timer as unknown as { unref?(): void }).unref?.()
  }

  function stop(): void {
    if (state === 'stopped') return
    state = 'stopped'
    clearTimeout(timer)
    stopListening()
    stopFollowing()
    listeners.clear()
    globalThis.removeEventListener?.('pagehide', withdraw)
    withdraw()
  }

  function withdraw(): void {
    host.announce({ handle, hash }).catch(() => {})
  }

  const stopListening = host.on('presence', (event) => {
    if (!equalBytes(event.hash, hash) || equalValues(others, event.others as never)) return
    others = event.others as never
    for (const listener of [...listeners]) tell(listener)
  })
  // A peer that has just started, in this tab or another, has not heard of this handle.
  let connections = 0
  const stopFollowing = host.on('status', ({ length }) => {
    if (length > connections) void announce()
    connections = length
  })
  // Another tab may hold the connection, which then outlasts this page.
  globalThis.addEventListener?.('pagehide', withdraw)
  void announce()
  return {
    set(given) {
      const next = normalizeValue(given ?? null, 'value')
      if (encode(next).length > MAX_VALUE_BYTES)
        refuse('PRESENCE_TOO_LARGE', `a value of presence takes at most ${MAX_VALUE_BYTES} bytes`, 'value')
      if (equalValues(value, next)) return
      value = next
      void announce()
    },
    watch(listener) {
      if (typeof listener !== 'function') refuse('INVALID_ARGUMENT', 'watch() takes a function')
      const own = (list: Present<V>[]): unknown => listeners.has(own) && listener(list)
      listeners.add(own)
      queueMicrotask(() => tell(own))
      return () => void listeners.delete(own)
    },
    stop,
  }
}
