// An address that a peer stays connected to: it dials, opens a session, and dials again with backoff when that ends.

import type { Connection, Libp2p } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { messageOf, VarveError } from '../../core/errors.js'
import type { Hub } from '../session/hub.js'
import type { Session } from '../session/session.js'
import { PROTOCOL_ID } from '../wire/frames.js'
import { linkOf } from './link.js'
import { Reservation } from './reservation.js'

const FIRST_DELAY_MS = 200
const MAX_DELAY_MS = 15_000
const DIAL_MS = 10_000
// A connection that lasted this long was a good one, so the next attempt starts from the first delay again.
const STEADY_MS = 5000
// Those that say nothing about the next attempt.
const PASSING = new Set(['DISCONNECTED', 'STOPPED', 'TIMED_OUT'])
const FRUITLESS_ATTEMPTS = 3

function progressOf(session: Session | undefined): number {
  return session ? session.receiver.added + session.receiver.pieces + session.sender.outbox.progress : 0
}

export class Target {
  connection: Connection | undefined
  /** Absent while there is no connection, and for a relay that only forwards. */
  session: Session | undefined
  error: VarveError | undefined

  private attempt: Promise<Session | undefined> | undefined
  private timer: ReturnType<typeof setTimeout> | undefined
  private failures = 0
  /** The session of the latest attempt, even if it has ended. */
  private last: Session | undefined
  private connectedAt = Infinity
  private reservation: Reservation | undefined
  private readonly stopping = new AbortController()

  constructor(
    private readonly node: Libp2p,
    private readonly hub: Hub,
    readonly address: Multiaddr,
    readonly isRelay: boolean,
    private readonly onChange: (error?: VarveError) => void,
  ) {}

  /** The present session, or a new attempt at once. If that fails it rejects, and goes on trying. */
  connect(): Promise<Session | undefined> {
    if (this.stopping.signal.aborted) return Promise.reject(new VarveError('STOPPED', 'the peer is stopped'))
    clearTimeout(this.timer)
    return (this.attempt ??= this.dial())
  }

  /** Goes on over broken connections for as long as each gets something done. */
  async synced(): Promise<void> {
    for (let fruitless = 1; ; fruitless++) {
      const attempt = this.connect()
      let session: Session | undefined
      try {
        session = await attempt
        return await session?.synced()
      } catch (error) {
        if (progressOf(session ?? this.last) > 0) fruitless = 0
        const passing = error instanceof VarveError && PASSING.has(error.code) && !this.stopping.signal.aborted
        if (!passing || fruitless === FRUITLESS_ATTEMPTS || (error.code === 'TIMED_OUT' && fruitless > 0)) throw error
        if (session?.channel.failure) this.lose(attempt, session.channel.failure, session)
      }
    }
  }

  stop(): void {
    this.stopping.abort()
    clearTimeout(this.timer)
  }

  private async dial(): Promise<Session | undefined> {
    await Promise.resolve()
    const attempt = this.attempt!
    const signal = AbortSignal.any([this.stopping.signal, AbortSignal.timeout(DIAL_MS)])
    this.last = undefined
    try {
      const connection = (this.connection = await this.node.dial(this.address, { signal }))
      const session = (this.last = this.session = await this.open(connection, signal))
      await session?.ready
      if (this.isRelay) await this.reserve()
      const ended = session?.channel.ended ?? closed(connection)
      void ended.then((why) => this.lose(attempt, why, session))
      this.connectedAt = Date.now()
      this.error = undefined
      this.onChange()
      return session
    } catch (cause) {
      const error =
        cause instanceof VarveError
          ? cause
          : new VarveError('UNREACHABLE', `cannot reach ${this.address.toString()}: ${messageOf(cause)}`, { cause })
      this.session?.channel.close(error)
      this.lose(attempt, error, this.session)
      throw error
    }
  }

  private async open(connection: Connection, signal: AbortSignal): Promise<Session | undefined> {
    const peer = connection.remotePeer.toString()
    const existing = [...this.hub.sessions].find(
      ({ channel, proven }) => proven && !channel.failure && channel.link.remotePeer === peer,
    )
    if (existing) return existing
    try {
      const stream = await connection.newStream(PROTOCOL_ID, { runOnLimitedConnection: true, signal })
      return this.hub.open(linkOf(this.node, connection, stream))
    } catch (error) {
      const unsupported = (error as Error).name === 'UnsupportedProtocolError'
      if (unsupported && this.isRelay) return undefined
      if (unsupported)
        throw new VarveError(
          'UNKNOWN_PROTOCOL',
          `${this.address.toString()} is no Varve peer: if it is a relay, list it in "relays"`,
        )
      connection.abort(error as Error)
      throw new VarveError('DISCONNECTED', `the connection to ${this.address.toString()} ended: ${messageOf(error)}`)
    }
  }

  /** Makes this peer reachable through the relay. A relay that refuses may still keep spaces. */
  private async reserve(): Promise<void> {
    try {
      await (this.reservation ??= new Reservation(this.node, this.address)).make()
    } catch (cause) {
      const error = new VarveError(
        'REFUSED',
        `${this.address.toString()} gave no reservation, so others cannot dial through it`,
        { cause },
      )
      if (!this.session) throw error
      this.onChange(error)
    }
  }

  private lose(attempt: Promise<unknown>, error: VarveError, session: Session | undefined): void {
    if (this.attempt !== attempt) return
    if (progressOf(session) > 0 || Date.now() - this.connectedAt > STEADY_MS) this.failures = 0
    this.attempt = this.session = this.connection = undefined
    this.connectedAt = Infinity
    if (this.stopping.signal.aborted) return
    const delay = Math.min(FIRST_DELAY_MS * 2 ** this.failures++, MAX_DELAY_MS) * (0.5 + Math.random() / 2)
    // A revoked key never comes back. `connect` or `synced` tries again, for a device that has been linked anew.
    if (error.code !== 'KEY_REVOKED') this.timer = setTimeout(() => void this.connect().catch(() => {}), delay)
    this.onChange((this.error = error))
  }
}

function closed(connection: Connection): Promise<VarveError> {
  return new Promise((resolve) => {
    const end = (): void => resolve(new VarveError('DISCONNECTED', 'the connection ended'))
    if (connection.status === 'open') connection.addEventListener('close', end)
    else end()
  })
}
