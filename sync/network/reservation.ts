// A place on one relay, through which others can dial this node.
//
// libp2p queues a node's reservations, and empties that queue whenever one is made or lost. The promises of those that
// were waiting never settle. So a node's reservations take turns here, and none is waited for without end.

import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import type { Connection, Libp2p, Listener } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { VarveError } from '../../core/errors.js'
import { backoff, reasonOf, within } from './dial.js'

/** From one peer through one relay, and as many to it. Yamux allows 1,000 streams each way. */
export const MAX_CIRCUITS = 900

// libp2p gives the connection and the request 5 s each.
const RESERVE_MS = 12_000

/** The part of libp2p that can listen after the start. It has no public way to. */
interface Listening {
  components: { transportManager: { listen(addresses: Multiaddr[]): Promise<void>; getListeners(): Listener[] } }
}

/** libp2p never asks a relay again that once failed in certain ways. */
interface CircuitListener extends Listener {
  reservationStore?: { relayFilter?: { remove?(peer: Uint8Array): void } }
}

const turns = new WeakMap<Libp2p, Promise<unknown>>()

export function circuitTransport(): ReturnType<typeof circuitRelayTransport> {
  return (components) => {
    // libp2p renews reservations through the same queue, so nothing may have to wait in it.
    const options = { reservationConcurrency: Infinity, maxInboundStopStreams: MAX_CIRCUITS }
    const transport = circuitRelayTransport(options)(components)
    const dial = transport.dial.bind(transport)
    // Its options reach the circuit's stream, of which libp2p allows 64 unless told.
    transport.dial = (address, given) => dial(address, Object.assign({ maxOutboundStreams: MAX_CIRCUITS }, given))
    return transport
  }
}

export class Reservation {
  /** Why there is none, while the relay is connected. */
  error: VarveError | undefined

  private listener: CircuitListener | undefined
  private relay: { connection: Connection; address: Multiaddr } | undefined
  private timer: ReturnType<typeof setTimeout> | undefined
  private refusals = 0

  constructor(
    private readonly node: Libp2p,
    private readonly stopping: AbortSignal,
    private readonly onChange: (error?: VarveError) => void,
  ) {}

  /** Call on each new connection to the relay. Until `release`, it asks again whenever it is refused or loses its place. */
  hold(connection: Connection, address: Multiaddr): Promise<void> {
    this.release()
    this.relay = { connection, address }
    return this.ask()
  }

  release(): void {
    clearTimeout(this.timer)
    this.relay = this.error = this.timer = undefined
    this.refusals = 0
  }

  private async ask(): Promise<void> {
    const { relay } = this
    if (!relay) return
    const inTime = (): Promise<void> => within(RESERVE_MS, this.stopping, () => this.listen())
    const turn = (turns.get(this.node) ?? Promise.resolve()).then(inTime, inTime)
    turns.set(this.node, turn)
    const error = await turn.catch((cause: unknown) => {
      const what = `${relay.address.toString()} gave no reservation, so others cannot dial through it`
      return new VarveError('REFUSED', `${what}: ${reasonOf(cause)}`, { cause })
    })
    if (this.relay !== relay) return
    this.error = error ?? undefined
    if (error) this.askLater()
    else this.refusals = 0
  }

  private askLater(): void {
    if (!this.relay) return
    this.timer ??= setTimeout(
      () => {
        this.timer = undefined
        // A guest is refused every time, and need not hear of each. The first refusal came before the app could listen.
        const told = this.refusals > 1 ? this.error?.message : undefined
        void this.ask().then(() => this.relay && this.onChange(this.error?.message === told ? undefined : this.error))
      },
      backoff(2 + this.refusals++),
    )
  }

  private async listen(): Promise<void> {
    // libp2p would dial the relay by itself.
    if (this.relay?.connection.status !== 'open') throw new Error('the connection ended')
    const circuit = this.relay.address.encapsulate('/p2p-circuit')
    this.listener?.reservationStore?.relayFilter?.remove?.(this.relay.connection.remotePeer.toMultihash().bytes)
    if (this.listener) return this.listener.listen(circuit)
    const { transportManager } = (this.node as unknown as Listening).components
    const before = new Set(transportManager.getListeners())
    const listening = transportManager.listen([circuit])
    const listener = (this.listener = transportManager.getListeners().find((each) => !before.has(each)))
    // As when a renewal fails.
    listener?.addEventListener('listening', () => listener.getAddrs().length === 0 && this.askLater())
    await listening
  }
}
