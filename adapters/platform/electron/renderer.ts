// `varve/electron/renderer`: a sandboxed renderer's end of the bridge. It imports nothing of Node or of the engine.

import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { Peer } from '../../../sync/peer.js'
import { ALL_CALLS, FEEDS, type BridgeCall } from './calls.js'
import { openChannel, type BridgePort, type Failure, type Reply, type Request } from './channel.js'

export { VarveError }
export type { BridgePort }

type Under<Part extends string, Call = BridgeCall> = Call extends `${Part}.${infer Method}` ? Method : never

/** The store's and the peer's calls, as the main process allows them. Bytes arrive as `Uint8Array`. */
export interface RendererClient extends Pick<DocumentStore, Exclude<BridgeCall, `${string}.${string}`>> {
  identity: Pick<DocumentStore['identity'], Under<'identity'>>
  peer: Pick<Peer, Under<'peer'> | 'on'>
  /** Closes the port. The store stays open in the main process. */
  close(): void
}

type Listener = (value: never) => unknown

interface Waiter {
  give(value: unknown): void
  fail(error: unknown): void
}

const errorOf = ({ code, message }: Failure): VarveError => new VarveError(code, message)
const closedError = (): VarveError => new VarveError('BRIDGE_CLOSED', 'the port to the main process is closed')

/** Makes a client on the port that the main process sent. */
export function connectToMain(port: BridgePort): RendererClient {
  const waiters = new Map<number, Waiter>()
  let lastId = 0
  let closed = false
  const channel = openChannel<Request>(
    port,
    (message) => {
      const reply = message as Reply
      if ('error' in reply) waiters.get(reply.id)?.fail(errorOf(reply.error))
      else waiters.get(reply.id)?.give(reply.value)
    },
    () => {
      closed = true
      for (const waiter of [...waiters.values()]) waiter.fail(closedError())
      waiters.clear()
    },
  )

  /** Gives the function that withdraws the request. */
  function ask(name: BridgeCall, args: unknown[], waiter: Waiter): (finished?: boolean) => void {
    const id = ++lastId
    waiters.set(id, waiter)
    try {
      if (closed) throw closedError()
      channel.send({ kind: FEEDS.includes(name) ? 'feed' : 'call', id, name, args })
    } catch (cause) {
      const error = closed
        ? cause
        : new VarveError('INVALID_ARGUMENT', `the arguments of ${name} must be plain data`, { cause })
      queueMicrotask(() => waiters.delete(id) && waiter.fail(error))
    }
    return (finished) => void (waiters.delete(id) && finished !== true && channel.send({ kind: 'stop', id }))
  }

  function call(name: BridgeCall, args: unknown[], signal?: AbortSignal): Promise<unknown> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted()
      const settle = (how: (outcome: unknown) => void, finished: boolean) => (outcome: unknown) => {
        signal?.removeEventListener('abort', abort)
        withdraw(finished)
        how(outcome)
      }
      const abort = (): void => settle(reject, false)(signal!.reason)
      const withdraw = ask(name, args, { give: settle(resolve, true), fail: settle(reject, true) })
      signal?.addEventListener('abort', abort)
    })
  }

  const listeners = new Map<string, Set<{ listener: Listener }>>()
  const feeds = new Map<string, () => void>()

  function emit(event: string, detail: unknown): void {
    const all = listeners.get(event) ?? new Set()
    // Each in a task of its own, so that one that throws does not silence the rest.
    for (const entry of all) queueMicrotask(() => all.has(entry) && entry.listener(detail as never))
  }

  function listen(event: string, listener: Listener): () => void {
    const entry = { listener }
    const all = listeners.get(event) ?? new Set()
    listeners.set(event, all.add(entry))
    return () => void all.delete(entry)
  }

  function warn(error: unknown): void {
    const { code, message } = error as VarveError
    if (!closed) emit('store.warning', { code, message })
  }

  /** However many hooks listen to an event, it crosses once. */
  function on(event: string, listener: Listener): () => void {
    const stop = listen(`store.${event}`, listener)
    if (!feeds.has(event))
      feeds.set(event, ask('on', [event], { give: (detail) => emit(`store.${event}`, detail), fail: warn }))
    return () => {
      stop()
      if (listeners.get(`store.${event}`)!.size > 0) return
      feeds.get(event)?.()
      feeds.delete(event)
    }
  }

  let status: ReturnType<Peer['status']> = []
  ask('peer.status', [], {
    give(value) {
      const news = value as { status: typeof status; event?: string; detail?: unknown }
      status = news.status
      emit(
        `peer.${news.event ?? 'status'}`,
        news.event === 'error' ? errorOf(news.detail as Failure) : (news.detail ?? status),
      )
    },
    fail: () => emit('peer.status', (status = [])),
  })

  const parts: Record<string, Record<string, unknown>> = { store: {}, identity: {}, peer: {} }
  for (const name of ALL_CALLS) {
    const [part, method] = name.includes('.') ? name.split('.') : ['store', name]
    parts[part!]![method!] = (...args: unknown[]) => call(name, args)
  }
  const live =
    (name: BridgeCall) =>
    (type: string, query: unknown, give: Waiter['give'], fail: Waiter['fail'] = warn) => {
      const withdraw = ask(name, [type, query], { give, fail })
      return () => withdraw()
    }
  return {
    ...parts.store,
    on,
    watch: live('watch'),
    watchCount: live('watchCount'),
    identity: parts.identity,
    peer: {
      ...parts.peer,
      status: () => status,
      on: (event: string, listener: Listener) => listen(`peer.${event}`, listener),
      synced: ({ signal }: { signal?: AbortSignal } = {}) => call('peer.synced', [], signal),
    },
    close: channel.close,
  } as unknown as RendererClient
}
