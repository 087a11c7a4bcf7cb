// `varve/sync` in a browser: one peer for all of a store's tabs, over WebSockets and circuits through relays.

import { idToHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { loadLater } from '../../../core/fronts/later.js'
import { asId, parseId } from '../../../core/values/ids.js'
import { webSockets } from '../../../sync/network/websocket.js'
import { Peer, type PeerOptions as CommonOptions } from '../../../sync/peer.js'
import { IndexedDbPersistence } from '../../storage/indexeddb/indexeddb-persistence.js'
import { LAYOUT } from '../../storage/indexeddb/layout.js'
import { DialList } from './dial-list.js'
import type { DirectTransport } from './direct.js'
import { TabPeer, type BrowserPeer } from './tab-peer.js'

export type { Presence, Present } from '../../../sync/presence/handle.js'
export type { ConnectionStatus, PeerEvents, UploadEvent } from '../../../sync/peer.js'
export type { InvitationPreview } from '../../../core/ports/replica.js'
export type { Approval, PendingLink } from '../../../sync/visits/visitor.js'
export type { BrowserPeer as Peer }

export interface PeerOptions extends CommonOptions {
  /** `webRTC()` from `varve/webrtc`, to upgrade relayed connections to direct ones. */
  direct?: DirectTransport
}

/**
 * Puts a store on the network. Call it in every tab: one holds the connections, and the others work through it.
 *
 * @example
 * const peer = await createPeer({ store, uid, relays: [address] })
 * await peer.synced()
 */
export async function createPeer(options: PeerOptions): Promise<BrowserPeer> {
  const storage = (options?.store as { storage?: unknown } | undefined)?.storage
  await loadLater()
  // An app's own node has a peer id of its own, so tabs that bring one do not get in each other's way.
  if (options?.libp2p) return Object.assign(await Peer.start(options, {}), { isLeader: true })
  if (options?.listen?.length)
    throw new VarveError('INVALID_ARGUMENT', 'a browser cannot listen: others reach it through its "relays"')
  const dialList = new DialList()
  for (const relay of options?.relays ?? []) dialList.allow(relay)
  const start = (): Promise<Peer> => startPeer(options, dialList)
  if (!(storage instanceof IndexedDbPersistence)) return Object.assign(await start(), { isLeader: true })
  if (!navigator.locks) {
    throw new VarveError(
      'INSECURE_CONTEXT',
      'sync needs Web Locks and WebCrypto: serve the page over HTTPS, or from localhost',
    )
  }
  const uid = 'uid' in options ? idToHex(parseId(options.uid, 'uid')) : ''
  // A tab that knows only an earlier layout can no longer open the database, and must not lead those that can.
  const peer = new TabPeer(`varve:peer:${LAYOUT.version}:${uid}:${storage.name}`, start, options)
  // While this tab leads, its own peer is the newer source, and is asked instead.
  const release = options.store.replica.files.useSource(
    asId(uid),
    (wanted, signal) => peer.errand({ kind: 'part', wanted }, signal) as Promise<Uint8Array>,
  )
  const stop = peer.stop.bind(peer)
  peer.stop = () => {
    release()
    return stop()
  }
  await peer.start()
  // It would fetch all that the user has just cleared, with keys that are only left in memory.
  if (uid) peer.stopOn((listener) => storage.onCleared(listener))
  return peer
}

async function startPeer(options: PeerOptions, dialList: DialList): Promise<Peer> {
  // A worker has no WebRTC, nor has every browser. Others must not be told that it does.
  const direct = 'RTCPeerConnection' in globalThis ? options?.direct : undefined
  const peer = await Peer.start(options, {
    transports: [webSockets({ open: (url) => new WebSocket(url) }), ...(direct ? [direct.transport] : [])],
    connectionGater: { denyDialMultiaddr: (address) => dialList.denies(address) },
    onNetworkChange,
  })
  direct?.upgrade(peer.libp2p)

  const connect = peer.connect.bind(peer)
  peer.connect = async (address) => {
    dialList.allow(address)
    // An upgrade may close the relayed connection before the session on it has begun.
    await connect(address).catch((error: VarveError) =>
      direct && error.code === 'DISCONNECTED' ? connect(address) : Promise.reject(error),
    )
  }
  return peer
}

function onNetworkChange(listener: () => void): () => void {
  // Only some browsers tell of a move from one network to another.
  const { connection } = navigator as { connection?: EventTarget }
  addEventListener('online', listener)
  connection?.addEventListener('change', listener)
  return () => {
    removeEventListener('online', listener)
    connection?.removeEventListener('change', listener)
  }
}
