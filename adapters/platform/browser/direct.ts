// The seam through which `varve/webrtc` joins a browser's peer, so that `varve/sync` does not carry its weight.

import type { Libp2p, Libp2pOptions } from 'libp2p'

/** A way to turn relayed connections into direct ones. */
export interface DirectTransport {
  transport: NonNullable<Libp2pOptions['transports']>[number]
  /** Upgrades the node's relayed connections from now until it stops. */
  upgrade(node: Libp2p): void
}
