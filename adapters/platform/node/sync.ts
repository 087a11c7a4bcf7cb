// `varve/sync` on Node: peers and relays over TCP and WebSockets.

import './polyfills.js'
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import type { Logger } from '@libp2p/interface'
import { useNodeCrypto } from '../../../crypto/node.js'
import { VarveError } from '../../../core/errors.js'
import type { StoreOptions } from '../../../core/fronts/store/options.js'
import type { Replica } from '../../../core/ports/replica.js'
import { useNoiseCrypto, type Platform } from '../../../sync/network/node.js'
import { webSockets } from '../../../sync/network/websocket.js'
import { Peer, type PeerOptions } from '../../../sync/peer.js'
import { startRelay, type Relay, type RelaySettings } from '../../../sync/relay/relay.js'
import { fileError } from '../../disk/text.js'
import { DocumentStore, FileKeystore, SqlitePersistence } from './index.js'
import { onNetworkChange } from './network-changes.js'
import { nodeNoiseCrypto } from './noise.js'
import { tcpSockets } from './tcp.js'
import { nodeSockets } from './websockets.js'

export type { Presence, Present } from '../../../sync/presence/handle.js'
export type { ConnectionStatus, Peer, PeerEvents, PeerOptions, UploadEvent } from '../../../sync/peer.js'
export type { InvitationPreview } from '../../../core/ports/replica.js'
export type { Approval, PendingLink } from '../../../sync/visits/visitor.js'
export type { Relay, RelayLimits, RelayStats } from '../../../sync/relay/relay.js'

useNodeCrypto()
useNoiseCrypto(nodeNoiseCrypto())

const nothing = (): void => {}
const SILENT: Logger = Object.assign(() => {}, {
  enabled: false,
  error: nothing,
  trace: nothing,
  newScope: () => SILENT,
})

function platform(): Platform {
  // libp2p would make loggers for each connection and stream, though only DEBUG turns them on.
  const logger = process.env.DEBUG ? undefined : { forComponent: () => SILENT }
  return { transports: [tcpSockets(), webSockets(nodeSockets)], logger, onNetworkChange }
}

/**
 * Puts a store on the network.
 *
 * @example
 * const peer = await createPeer({ store, uid, listen: ['/ip4/127.0.0.1/tcp/0'] })
 * await peer.connect(address)
 * await peer.synced()
 */
export function createPeer(options: PeerOptions): Promise<Peer> {
  return Peer.start(options, platform())
}

export interface RelayOptions extends RelaySettings, Pick<StoreOptions, 'files' | 'eraseAfter' | 'clock'> {
  /** A folder for its SQLite database and its key. */
  dir?: string
  /** A store to use instead, such as one on PostgreSQL. `stop` leaves it open. It has its own `files` and `eraseAfter`. */
  store?: { replica: Replica }
  /** Forward circuits, and store nothing. */
  forwardOnly?: boolean
}

/**
 * Starts a relay. It needs no schemas and no identity.
 *
 * @example
 * const relay = await createRelay({ dir: 'relay-data', listen: ['/ip4/127.0.0.1/tcp/4001'] })
 */
export async function createRelay(options: RelayOptions): Promise<Relay> {
  const { dir, store, forwardOnly, files, eraseAfter, clock } = options ?? {}
  if (store && (files ?? eraseAfter ?? clock) !== undefined)
    throw new VarveError('INVALID_ARGUMENT', 'with "store", give "files", "eraseAfter" and "clock" to that store')
  if (store)
    return startRelay(forwardOnly ? undefined : store.replica, await store.replica.secret('relay'), options, platform())
  if (!dir) throw new VarveError('INVALID_ARGUMENT', 'a relay needs "dir", a folder for its data, or "store"')
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 })
  } catch (error) {
    throw fileError('write', dir, error)
  }
  const path = join(dir, 'varve.db')
  if (forwardOnly)
    return startRelay(undefined, await new FileKeystore(`${path}.keys`).secret('relay'), options, platform())
  const storage = new SqlitePersistence(path)
  let own: DocumentStore | undefined
  try {
    own = new DocumentStore({ storage, files, eraseAfter, clock })
    own.on('warning', ({ code, message }) => options.log?.('failed', { code, reason: message }))
    const relay = await startRelay(own.replica, await own.replica.secret('relay'), options, platform())
    return { ...relay, stop: () => relay.stop().finally(() => own!.close()) }
  } catch (error) {
    await (own ?? storage).close()
    throw error
  }
}
