// A place on one relay, through which others can dial this node.
//
// libp2p queues a node's reservations, and empties that queue whenever one is made or lost. The promises of those that
// were waiting never settle. So a node's reservations take turns here, and none is waited for without end.

import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import type { Libp2p, Listener } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'

// libp2p gives the connection and the request 5 s each.
const RESERVE_MS = 12_000

/** The part of libp2p that can listen after the start. It has no public way to. */
interface Listening {
  components: { transportManager: { listen(addresses: Multiaddr[]): Promise<void>; getListeners(): Listener[] } }
}

const turns = new WeakMap<Libp2p, Promise<unknown>>()

/** libp2p renews reservations through the same queue, so nothing may have to wait in it. */
export function circuitTransport(): ReturnType<typeof circuitRelayTransport> {
  return circuitRelayTransport({ reservationConcurrency: Infinity })
}

export class Reservation {
  private listener: Listener | undefined

  constructor(
    private readonly node: Libp2p,
    private readonly relay: Multiaddr,
  ) {}

  /** Call on each new connection to the relay. */
  make(): Promise<void> {
    const inTime = (): Promise<void> =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => reject(new Error('no answer came')), RESERVE_MS)
        void this.listen()
          .then(resolve, reject)
          .finally(() => clearTimeout(timer))
      })
    const turn = (turns.get(this.node) ?? Promise.resolve()).then(inTime, inTime)
    turns.set(this.node, turn)
    return turn
  }

  private async listen(): Promise<void> {
    const circuit = this.relay.encapsulate('/p2p-circuit')
    if (this.listener) return this.listener.listen(circuit)
    const { transportManager } = (this.node as unknown as Listening).components
    const before = new Set(transportManager.getListeners())
    const listening = transportManager.listen([circuit])
    this.listener = transportManager.getListeners().find((listener) => !before.has(listener))
    await listening
  }
}
