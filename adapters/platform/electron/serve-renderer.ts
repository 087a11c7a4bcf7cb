// Gives a renderer an app's calls, or a store's and its peer's.

import { toId, type Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { TextView } from '../../../core/records/history/text-view.js'
import { parseId, shortId, type IdInput } from '../../../core/values/ids.js'
import type { Peer } from '../../../sync/peer.js'
import type { App } from '../../app/open.js'
import { answerOn, invoke, requireKnown, type BridgeLimits } from './answering.js'
import { allAppCalls, APP_READ_CALLS, APP_WRITE_CALLS, type AppBridgeCall } from './app-calls.js'
import { ALL_CALLS, READ_CALLS, WRITE_CALLS, type BridgeCall } from './calls.js'
import type { BridgePort } from './channel.js'
import { packText } from './text-copy.js'

export interface BridgeOptions extends BridgeLimits {
  store: DocumentStore
  peer?: Peer
  /** The identities that this renderer may sign as. With none, it can only read. */
  uids: readonly IdInput[]
  /** The calls that it may make: `READ_CALLS` and `WRITE_CALLS` unless given. */
  calls?: readonly BridgeCall[]
}

export interface AppBridgeOptions extends BridgeLimits {
  /** What `openApp` gave, whatever its schemas. */
  app: Pick<App, 'me' | 'revoked' | 'paused' | 'store' | 'peer' | 'on'>
  /** The calls that it may make: `APP_READ_CALLS` and `APP_WRITE_CALLS` unless given. */
  calls?: readonly AppBridgeCall[]
}

type Tell = (...news: unknown[]) => void

/** The uids that each call would sign as. */
const SIGNERS: Partial<Record<string, (first: unknown, second: unknown) => Iterable<unknown>>> = {
  add: (_type, document) => [uidOf(document)],
  *addMany(_type, documents) {
    if (!Array.isArray(documents)) throw new VarveError('INVALID_ARGUMENT', 'addMany takes an array of documents')
    for (const document of documents) yield uidOf(document)
  },
  edit: (uid) => [uid],
  save: (uid) => [uid],
  restore: (uid) => [uid],
  undo: (uid) => [uid],
  'identity.rotate': (uid) => [uid],
}

function uidOf(document: unknown): unknown {
  return (document as { uid?: unknown } | null | undefined)?.uid
}

/**
 * Answers one renderer over a port, until either side closes it. Gives the function that closes it.
 *
 * @example
 * servePage(window.webContents, url, (port) => serveRenderer(port, { app }))
 */
export function serveRenderer(port: BridgePort, options: BridgeOptions | AppBridgeOptions): () => void {
  return 'uids' in options || !('app' in options) ? serveStore(port, options) : serveApp(port, options)
}

function callStore(store: DocumentStore, uids: ReadonlySet<Id>, name: string, args: unknown[]): unknown {
  for (const uid of SIGNERS[name]?.(args[0], args[1]) ?? []) {
    const signer = parseId(uid, 'uid')
    if (!uids.has(signer))
      throw new VarveError('NOT_ALLOWED', `this window may not sign as ${shortId(signer)}: see "uids" in serveRenderer`)
  }
  if (name === 'identity.list') return store.identity.list().then((all) => all.filter(({ uid }) => uids.has(toId(uid))))
  return invoke(store, name, args)
}

const stopAll = (stops: (() => void)[]) => (): void => stops.forEach((stop) => stop())

function serveStore(port: BridgePort, options: BridgeOptions): () => void {
  const { store, peer, calls = [...READ_CALLS, ...WRITE_CALLS] } = options
  if (!Array.isArray(options.uids)) {
    const message = '"uids" lists the identities that the renderer may sign as: give [] for none'
    throw new VarveError('INVALID_ARGUMENT', message)
  }
  requireKnown(calls, ALL_CALLS)
  const uids = new Set(options.uids.map((uid: IdInput) => parseId(uid, 'uids')))

  function followPeer(tell: Tell): () => void {
    tell(peer?.status() ?? [], 'status')
    const events = peer ? (['status', 'progress', 'error'] as const) : []
    return stopAll(events.map((event) => peer!.on(event, (detail) => tell(peer!.status(), event, detail))))
  }

  function perform(name: string, args: unknown[], signal: AbortSignal): unknown {
    if (name === 'peer.status') return followPeer(args[0] as Tell)
    if (!name.startsWith('peer.')) return callStore(store, uids, name, args)
    if (!peer) throw new VarveError('NO_PEER', 'the main process gave this window no peer: see "peer" in serveRenderer')
    return invoke({ peer }, name, name === 'peer.synced' ? [{ signal }] : args)
  }

  return answerOn(port, calls, perform, options)
}

function serveApp(port: BridgePort, options: AppBridgeOptions): () => void {
  const { app, calls = [...APP_READ_CALLS, ...APP_WRITE_CALLS] } = options
  if (!app?.store || !app.peer)
    throw new VarveError('INVALID_ARGUMENT', '"app" must be what openApp gave, once awaited')
  requireKnown(calls, allAppCalls())
  const { store, peer } = app

  /** What an app gives without waiting. It is told before the answer of the call that changed it. */
  function followState(tell: Tell): () => void {
    const network = (): void => tell('network', { status: peer.status(), addresses: peer.addresses })
    const user = (): void => tell('me', { me: app.me, revoked: app.revoked })
    const pause = (): void => tell('paused', { paused: app.paused })
    for (const now of [user, pause, network]) now()
    return stopAll([
      app.on('me', user),
      app.on('paused', pause),
      peer.on('status', network),
      peer.on('progress', network),
      // Rows that change while no log grows give no event, as when the device is wiped. The hooks need to know.
      store.internals.engine.observe({
        prepare: (report) => () => {
          if (report?.types.length && report.spaces.every(({ from, to }) => from === to))
            tell('redrawn', { types: report.types })
        },
      }),
    ])
  }

  function perform(name: string, args: unknown[]): unknown {
    if (name === 'state') return followState(args[0] as Tell)
    if (name === 'store.text') return (invoke(app, name, args) as Promise<TextView>).then(packText)
    if (!name.startsWith('store.')) return invoke(app, name, args)
    return callStore(store, new Set(app.me ? [parseId(app.me.uid, 'uid')] : []), name.slice('store.'.length), args)
  }

  return answerOn(port, ['state', ...calls], perform, options)
}
