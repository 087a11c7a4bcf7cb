// Whether a connection lives, judged by the bytes that move on it. libp2p judges by how long one ping takes, which cuts
// a slow link in the middle of a transfer.

import type { Connection, Libp2p, MultiaddrConnection, Stream } from '@libp2p/interface'
import type { Movement } from '../session/channel.js'
import { bound, pace, readWithoutThrowing, yamuxOf } from './yamux.js'

// Pings and their like are smaller, and the packets of a transfer are larger.
const BULK_BYTES = 512
const BEATS = 3
const CHECK_MS = 3000
const LINGER_MS = 1000

type Watcher = (movement: Movement, stream?: Stream) => void

/** What carries a connection: a socket, or a circuit. libp2p does not publish it. */
export function carrierOf(connection: Connection): MultiaddrConnection | undefined {
  return (connection as { maConn?: MultiaddrConnection }).maConn
}

/** Ends a connection at once. `abort` alone throws if its farewell cannot be written. */
export function cut(connection: Connection, why: Error): void {
  try {
    connection.abort(why)
  } catch {
    carrierOf(connection)?.abort(why)
  }
}

/** Ends a connection politely if that can be done soon. */
export function hangUp(connection: Connection): Promise<void> {
  return connection.close().catch((error: Error) => cut(connection, error))
}

const pulses = new WeakMap<Connection, Pulse>()

export function pulseOf(node: Libp2p, connection: Connection): Pulse {
  if (!pulses.has(connection)) pulses.set(connection, new Pulse(node, connection))
  return pulses.get(connection)!
}

class Pulse {
  /** Rises at each sign of life. */
  private signs = 0
  private readonly watchers = new Set<Watcher>()

  constructor(
    node: Libp2p,
    private readonly connection: Connection,
  ) {
    const muxer = yamuxOf(connection)
    if (!muxer) return
    pace(muxer, (stream, bytes) => bytes >= BULK_BYTES && this.tell('taken', stream))
    carrierOf(connection)?.addEventListener('message', ({ data }) => this.arrived(data.byteLength))
    if (connection.direct) return
    // A circuit's bytes wait behind all else that goes to its relay, or comes from it.
    const relay = connection.remoteAddr.getComponents().find(({ name }) => name === 'p2p')?.value
    const outer = node.getConnections().findLast((each) => each.direct && String(each.remotePeer) === relay)
    const stop = outer && pulseOf(node, outer).watch(() => this.tell('busy'))
    if (stop) connection.addEventListener('close', stop)
  }

  arrived(bytes: number): void {
    this.signs++
    if (bytes >= BULK_BYTES) this.tell('arriving')
  }

  /** Gives the function that stops watching. */
  watch(watcher: Watcher): () => void {
    this.watchers.add(watcher)
    return () => void this.watchers.delete(watcher)
  }

  /** Pings, and ends the connection if nothing at all has come after `beats` periods. With `once`, a sign ends the watch. */
  demand(periodMs: number, beats: number, once: boolean): void {
    const { connection } = this
    const muxer = yamuxOf(connection)
    // WebRTC checks its own connections.
    if (!muxer || connection.status !== 'open') return
    const ping = (): void =>
      void muxer.ping().then(
        (rtt) => (connection.rtt = rtt),
        () => {},
      )
    const stop = (): void => {
      clearInterval(timer)
      connection.removeEventListener('close', stop)
    }
    // Beats are counted and not time, so that a process that was itself busy or asleep blames nobody.
    let [seen, missed] = [this.signs, 0]
    const timer = setInterval(() => {
      missed = this.signs === seen ? missed + 1 : 0
      seen = this.signs
      if (missed >= beats) cut(connection, new Error('the other side has gone silent'))
      else if (once && missed === 0) stop()
      else ping()
    }, periodMs)
    connection.addEventListener('close', stop)
    if (once) ping()
  }

  private tell(movement: Movement, stream?: Stream): void {
    this.signs++
    for (const watcher of this.watchers) watcher(movement, stream)
  }
}

/** For a connection that may just have died, as when the network has changed. */
export function checkSoon(node: Libp2p, connection: Connection): void {
  pulseOf(node, connection).demand(CHECK_MS / BEATS, BEATS, true)
}

/** Ends each of a node's connections once it has been silent for `silenceMs`, which is held between 3 s and a minute. */
export function watchConnections(node: Libp2p, silenceMs: number): void {
  const periodMs = Math.min(Math.max(silenceMs, CHECK_MS), 60_000) / BEATS
  node.addEventListener('connection:open', ({ detail: connection }) => {
    const muxer = yamuxOf(connection)
    if (muxer) bound(muxer)
    if (muxer) readWithoutThrowing(muxer)
    // Of two closes at once, such as Varve's and the app's, one would reject.
    const close = connection.close.bind(connection)
    let closing: Promise<void> | undefined
    connection.close = (options) => (closing ??= close(options))
    // One more, since the first beat only sends the ping.
    pulseOf(node, connection).demand(periodMs, BEATS + 1, false)
  })
  node.addEventListener('connection:close', ({ detail: connection }) => {
    // A TCP socket that the other side has half closed waits for ever to be rid of what that side does not read.
    const { socket } = (carrierOf(connection) ?? {}) as { socket?: { destroyed: boolean; destroy(): void } }
    if (socket && !socket.destroyed) AbortSignal.timeout(LINGER_MS).addEventListener('abort', () => socket.destroy())
  })
}
