// The types of `varve/sync` for a compiler that is told of no platform: the names of both. Nothing runs this file.

import type { Peer as NodePeer } from '../../../sync/peer.js'
import type { Peer, PeerOptions } from '../browser/sync.js'

export * from '../browser/sync.js'
export { createRelay, type Relay, type RelayLimits, type RelayOptions, type RelayStats } from '../node/sync.js'

/**
 * Puts a store on the network. `isLeader` and `direct` are for browsers, and `libp2p` and `listen` for Node.
 *
 * @example
 * const peer = await createPeer({ store, uid, relays: [address] })
 * await peer.synced()
 */
export declare function createPeer(options: PeerOptions): Promise<Peer & NodePeer>
