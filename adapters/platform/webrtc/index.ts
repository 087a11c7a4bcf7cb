// `varve/webrtc`: two browsers that met through a relay go on to talk directly.

import type { Connection } from '@libp2p/interface'
import { webRTC as webRtcTransport } from '@libp2p/webrtc'
import { multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { hangUp } from '../../../sync/network/pulse.js'
import type { DirectTransport } from '../browser/direct.js'
import { patient } from './patient.js'

export interface WebRtcOptions {
  /** STUN and TURN servers. None unless given, which is enough only where the browsers can reach each other unaided. */
  iceServers?: RTCIceServer[]
}

const SIGNALLING = '/webrtc-signaling/0.0.1'
// A handshake with an earlier release can stall, and a new one goes through.
const ATTEMPTS = 3

/**
 * Where both sides use it, a relayed connection is upgraded by itself. If that fails, sync goes on through the relay.
 *
 * @example
 * const peer = await createPeer({ store, uid, relays: [relay], direct: webRTC() })
 */
export function webRTC({ iceServers = [] }: WebRtcOptions = {}): DirectTransport {
  return {
    // Given no list, the library would call on public STUN servers.
    transport: patient(webRtcTransport({ rtcConfiguration: { iceServers } })),
    upgrade(node) {
      node.addEventListener('peer:identify', ({ detail: { connection, protocols } }) => {
        // Only the side that dialled upgrades, so that the two do not both try.
        if (connection.direct || connection.direction !== 'outbound' || !protocols.includes(SIGNALLING)) return
        upgrade(node, connection).catch((error: unknown) => connection.log('staying on the relay: %e', error))
      })
    },
  }
}

async function upgrade(node: Libp2p, relayed: Connection): Promise<void> {
  const [relay] = relayed.remoteAddr.toString().split('/p2p-circuit')
  const address = multiaddr(`${relay}/p2p-circuit/webrtc/p2p/${relayed.remotePeer.toString()}`)
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (relayed.status !== 'open') return
    const connection = await node.dial(address).catch((error: unknown) => {
      relayed.log('no direct connection: %e', error)
    })
    // The peer dials again, and is given the direct connection.
    if (connection?.direct) return hangUp(relayed)
  }
}
