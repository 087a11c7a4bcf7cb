// libp2p's circuit server, with what it lacks: a reservation ends with its connection, a circuit goes to the connection
// that reserved last, and a fast sender waits for a slow receiver.

import { circuitRelayServer, type CircuitRelayService } from '@libp2p/circuit-relay-v2'
import { setMaxListeners, type Connection, type Libp2p, type Stream } from '@libp2p/interface'
import { MAX_CIRCUITS } from '../network/reservation.js'

const BACKLOG_BYTES = 512 << 10

interface Hop {
  connection: Connection
  stream: { unwrap(): Stream }
}

/** The steps of the library's server. One request's steps share their `options`. */
interface Server extends CircuitRelayService {
  handleReserve(hop: Hop, options: object): Promise<void>
  handleConnect(hop: Hop, options: object): Promise<void>
  stopHop(stop: { connection: Connection }, options: object): Promise<Stream | undefined>
}

export class Circuits {
  /** By peer id, the newest last. */
  private readonly reserved = new Map<string, Connection[]>()
  private readonly dialled = new WeakMap<Connection, Set<Stream>>()
  private server: Server | undefined

  /** `onUse` is called when a connection has been given a reservation or a circuit. */
  constructor(private readonly onUse: () => void) {}

  /** For libp2p's `services`. */
  readonly service: ReturnType<typeof circuitRelayServer> = (components) => {
    const server = (this.server = circuitRelayServer({
      // A connection has one reservation, so their limit is that of connections. A stock relay cuts circuits at 128 KiB.
      reservations: { maxReservations: Infinity, applyDefaultLimit: false },
      maxInboundHopStreams: MAX_CIRCUITS,
      maxOutboundStopStreams: MAX_CIRCUITS,
    })(components) as Server)
    const [reserve, connect] = [server.handleReserve.bind(server), server.handleConnect.bind(server)]
    const stopHop = server.stopHop.bind(server)
    const destinations = new WeakMap<object, Stream | undefined>()
    server.handleReserve = async (hop, options) => {
      await reserve(hop, options)
      const signal = server.reservations.get(hop.connection.remotePeer)?.signal
      if (!signal) return
      // Its timer cannot be stopped once it has been renewed, and would then end a reservation that is in use.
      signal.clear()
      signal.reset = () => {}
      // Each circuit to the peer listens to it.
      setMaxListeners(Infinity, signal)
      this.note(hop.connection)
    }
    server.stopHop = async (stop, options) => {
      // The library takes the oldest, which after a change of network is dead.
      const connection = this.reserved.get(String(stop.connection.remotePeer))?.at(-1) ?? stop.connection
      destinations.set(options, await stopHop({ ...stop, connection }, options))
      return destinations.get(options)
    }
    server.handleConnect = async (hop, options) => {
      await connect(hop, options)
      const destination = destinations.get(options)
      if (destination) this.join(hop.connection, hop.stream.unwrap(), destination)
    }
    return server
  }

  attach(node: Libp2p): void {
    node.addEventListener('connection:close', ({ detail }) => this.note(detail))
  }

  /** Whether it holds a reservation, or has dialled a circuit that is still open. */
  serves(connection: Connection): boolean {
    return !!(
      this.dialled.get(connection)?.size || this.reserved.get(String(connection.remotePeer))?.includes(connection)
    )
  }

  /** Call when a connection has reserved, or has ended. */
  private note(connection: Connection): void {
    const peer = String(connection.remotePeer)
    const held = (this.reserved.get(peer) ?? []).filter((each) => each !== connection)
    if (connection.status === 'open') held.push(connection)
    if (held.length > 0) {
      this.reserved.set(peer, held)
      return this.onUse()
    }
    this.reserved.delete(peer)
    this.server!.reservations.delete(connection.remotePeer)
  }

  private join(connection: Connection, source: Stream, destination: Stream): void {
    if (source.status !== 'open') return
    const streams = this.dialled.get(connection) ?? new Set()
    this.dialled.set(connection, streams.add(source))
    source.addEventListener('close', () => streams.delete(source))
    holdBack(source, destination)
    holdBack(destination, source)
    this.onUse()
  }
}

/** The library queues whatever `from` sends, without limit, until `to` takes it. */
function holdBack(from: Stream, to: Stream): void {
  const send = to.send.bind(to)
  let backlog = 0
  from.addEventListener('message', ({ data }) => {
    if ((backlog += data.byteLength) > BACKLOG_BYTES && from.readStatus === 'readable') from.pause()
  })
  to.send = (data) => {
    const flowing = send(data)
    if ((backlog -= data.byteLength) <= BACKLOG_BYTES / 2 && from.readStatus === 'paused' && from.status === 'open')
      from.resume()
    return flowing
  }
}
