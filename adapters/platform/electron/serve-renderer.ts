// The main process's end of the bridge. It trusts nothing that a renderer sends.

import { toId } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { StoreEvents } from '../../../core/fronts/store/events.js'
import { parseId, shortId, type IdInput } from '../../../core/values/ids.js'
import type { Query } from '../../../core/views/query/query.js'
import type { Peer } from '../../../sync/peer.js'
import { ALL_CALLS, FEEDS, READ_CALLS, WRITE_CALLS, type BridgeCall } from './calls.js'
import { failureOf, openChannel, type BridgePort, type Reply } from './channel.js'

export interface BridgeOptions {
  store: DocumentStore
  peer?: Peer
  /** The identities that this renderer may sign as. With none, it can only read. */
  uids: readonly IdInput[]
  /** The calls that it may make: `READ_CALLS` and `WRITE_CALLS` unless given. */
  calls?: readonly BridgeCall[]
  /** How many calls and subscriptions it may have open at once. 10,000 unless given. */
  maxOpen?: number
}

/** The uids that each call would sign as. */
const SIGNERS: Partial<Record<BridgeCall, (first: unknown, second: unknown) => Iterable<unknown>>> = {
  add: (_type, document) => [uidOf(document)],
  *addMany(_type, documents) {
    if (!Array.isArray(documents)) throw new VarveError('INVALID_ARGUMENT', 'addMany takes an array of documents')
    for (const document of documents) yield uidOf(document)
  },
  edit: (uid) => [uid],
  save: (uid) => [uid],
  restore: (uid) => [uid],
  'identity.rotate': (uid) => [uid],
}

function uidOf(document: unknown): unknown {
  return (document as { uid?: unknown } | null | undefined)?.uid
}

/**
 * Answers one renderer over a port, until either side closes it. Gives the function that closes it.
 *
 * @example
 * const { port1, port2 } = new MessageChannelMain()
 * serveRenderer(port1, { store, peer, uids: [uid] })
 * window.webContents.postMessage('varve', null, [port2])
 */
export function serveRenderer(port: BridgePort, options: BridgeOptions): () => void {
  const { store, peer, calls = [...READ_CALLS, ...WRITE_CALLS], maxOpen = 10_000 } = options
  if (!Array.isArray(options.uids)) {
    throw new VarveError(
      'INVALID_ARGUMENT',
      '"uids" lists the identities that the renderer may sign as: give [] for none',
    )
  }
  const stray = calls.find((name) => !ALL_CALLS.includes(name))
  if (stray !== undefined) {
    throw new VarveError('INVALID_ARGUMENT', `"${stray}" cannot cross the bridge. Make that call in the main process.`)
  }
  const uids = new Set(options.uids.map((uid: IdInput) => parseId(uid, 'uids')))
  const allowed = new Set<unknown>(calls)
  const open = new Map<number, AbortController>()
  const channel = openChannel<Reply>(port, receive, () => open.forEach((request) => request.abort()))

  function receive(message: unknown): void {
    const { kind, id, name, args } = (message ?? {}) as Record<string, unknown>
    if (typeof id !== 'number') return
    if (kind === 'stop') return open.get(id)?.abort()
    if (open.has(id)) return
    const request = new AbortController()
    open.set(id, request)
    answer(id, name as BridgeCall, args, request.signal)
      .catch((error: unknown) => channel.send({ id, error: failureOf(error) }))
      .finally(() => open.delete(id))
  }

  async function answer(id: number, name: BridgeCall, args: unknown, signal: AbortSignal): Promise<void> {
    if (typeof name !== 'string' || !Array.isArray(args) || args.length > 4) {
      throw new VarveError('INVALID_ARGUMENT', 'a request has the name of a call, and at most four arguments')
    }
    if (!allowed.has(name)) {
      throw new VarveError(
        'NOT_ALLOWED',
        `this window may not call ${JSON.stringify(name.slice(0, 40))}: see "calls" in serveRenderer`,
      )
    }
    if (open.size > maxOpen)
      throw new VarveError('TOO_MANY_REQUESTS', `this window has ${maxOpen} requests open, which is "maxOpen"`)
    for (const uid of SIGNERS[name]?.(args[0], args[1]) ?? []) {
      const signer = parseId(uid, 'uid')
      if (!uids.has(signer))
        throw new VarveError(
          'NOT_ALLOWED',
          `this window may not sign as ${shortId(signer)}: see "uids" in serveRenderer`,
        )
    }
    if (!FEEDS.includes(name)) return channel.send({ id, value: await call(name, args, signal) })
    const stops = feed(id, name, args)
    await new Promise((stopped) => signal.addEventListener('abort', stopped))
    for (const stop of stops) stop()
  }

  async function call(name: BridgeCall, args: unknown[], signal: AbortSignal): Promise<unknown> {
    if (name === 'identity.list') return (await store.identity.list()).filter(({ uid }) => uids.has(toId(uid)))
    const [part, method] = name.includes('.') ? name.split('.') : ['store', name]
    const target = part === 'peer' ? peer : part === 'identity' ? store.identity : store
    if (!target)
      throw new VarveError('NO_PEER', 'the main process gave this window no peer: see "peer" in serveRenderer')
    const methods = target as unknown as Record<string, (...args: unknown[]) => Promise<unknown>>
    return methods[method!]!(...(name === 'peer.synced' ? [{ signal }] : args))
  }

  function feed(id: number, name: BridgeCall, args: unknown[]): (() => void)[] {
    const send = (value: unknown): void => channel.send({ id, value })
    if (name === 'on') return [store.on(args[0] as keyof StoreEvents, send)]
    if (name === 'watch' || name === 'watchCount') {
      return [
        store[name](args[0] as string, args[1] as Query, send, (error) =>
          channel.send({ id, error: failureOf(error) }),
        ),
      ]
    }
    send({ status: peer?.status() ?? [] })
    if (!peer) return []
    return [
      peer.on('status', (detail) => send({ status: peer.status(), event: 'status', detail })),
      peer.on('progress', (detail) => send({ status: peer.status(), event: 'progress', detail })),
      peer.on('error', (error) => send({ status: peer.status(), event: 'error', detail: failureOf(error) })),
    ]
  }

  return channel.close
}
