// A peer that this one stays connected to: it dials, opens a session, and dials again with backoff when that ends.

import type { Connection, Libp2p } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { VarveError } from '../../core/errors.js'
import type { Hub } from '../session/hub.js'
import type { Session } from '../session/session.js'
import { PROTOCOLS } from '../wire/frames.js'
import { backoff, DIAL_MS, dialAny, dialsSettled, reasonOf, within } from './dial.js'
import { linkOf, type StreamLink } from './link.js'
import { REPLACED } from './node.js'
import { checkSoon, cut, hangUp } from './pulse.js'
import { Reservation } from './reservation.js'

const MAX_ADDRESSES = 16
// The connection may be an old one, and busy with circuits.
const OPEN_MS = 3 * DIAL_MS
// So many failures give the longest delay.
const MANY_FAILURES = 10
// A connection that lasted this long was a good one, so the next attempt starts from the first delay again.
const STEADY_MS = 5000
// Those that say nothing about the next attempt.
const PASSING = new Set(['DISCONNECTED', 'STOPPED', 'TIMED_OUT'])
const FRUITLESS_ATTEMPTS = 3

function progressOf(session: Session | undefined): number {
  return session ? session.receiver.added + session.receiver.pieces + session.sender.outbox.progress : 0
}

function isCircuit(address: Multiaddr): boolean {
  return address.getComponents().some(({ name }) => name === 'p2p-circuit')
}

export class Target {
  connection: Connection | undefined
  /** Absent while there is no connection, and for a relay that only forwards. */
  session: Session | undefined
  /** Why the last attempt failed. */
  error: VarveError | undefined
  readonly reservation: Reservation | undefined

  /** In the order of their turns. While there is a connection, the first is the one that it was dialled at. */
  addresses: Multiaddr[]
  private attempt: Promise<Session | undefined> | undefined
  private timer: ReturnType<typeof setTimeout> | undefined
  private failures = 0
  /** The session of the latest attempt, even if it has ended. */
  private last: Session | undefined
  private connectedAt = Infinity
  private readonly stopping = new AbortController()

  constructor(
    private readonly node: Libp2p,
    private readonly hub: Hub,
    address: Multiaddr,
    readonly isRelay: boolean,
    private readonly onChange: (error?: VarveError) => void,
    /** Nothing is dialled until this resolves: an earlier connection to the same peer may be closing. */
    private cleared?: Promise<void>,
  ) {
    this.addresses = [address]
    if (isRelay) this.reservation = new Reservation(node, this.stopping.signal, onChange)
  }

  get address(): Multiaddr {
    return this.addresses[0]!
  }

  /** It is a relay that has been reached, and keeps no spaces. */
  get onlyForwards(): boolean {
    return this.connectedAt !== Infinity && !this.session
  }

  /** Another address of the same peer. It takes the place of a connection only if it works, and that is a circuit. */
  async add(address: Multiaddr): Promise<void> {
    const { connection } = this
    if (this.addresses.some((each) => each.equals(address))) return
    this.addresses = this.addresses.slice(0, MAX_ADDRESSES - 1)
    // A peer's newest address is the likeliest, though a circuit is a last resort. A relay's are in the order that is wanted.
    const turn = Math.max(
      connection ? 1 : 0,
      isCircuit(address) ? this.addresses.findLastIndex((each) => !isCircuit(each)) + 1 : 0,
    )
    this.addresses.splice(this.isRelay ? MAX_ADDRESSES : turn, 0, address)
    // The attempt that is under way may be at a circuit.
    if (!connection) return void this.attempt?.then(() => this.upgrade(address)).catch(() => {})
    // A new address may mean that the peer has moved.
    checkSoon(this.node, connection)
    await this.upgrade(address)
  }

  private async upgrade(address: Multiaddr): Promise<void> {
    const { connection } = this
    if (!connection || connection.direct || isCircuit(address) || !this.addresses.includes(address)) return
    const direct = await dialAny(this.node, () => [address], false, this.stopping.signal).catch(() => {})
    if (!direct || this.connection !== connection) return
    this.prefer(address)
    this.restart()
  }

  /** `false` if it is the only address, which then stays. */
  remove(address: Multiaddr): boolean {
    const others = this.addresses.filter((each) => !each.equals(address))
    if (others.length === 0) return false
    const inUse = this.connection && this.address.equals(address)
    this.addresses = others
    if (inUse) this.restart()
    return true
  }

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

  /** Dials now, if it was only waiting to. */
  hurry(): void {
    if (this.error?.code === 'KEY_REVOKED') return
    this.failures = 0
    this.connect().catch(() => {})
  }

  /** Dials no more. The session goes on. */
  stop(): void {
    this.stopping.abort(new VarveError('STOPPED', 'it disconnected'))
    clearTimeout(this.timer)
    this.reservation?.release()
  }

  /** Stops, and resolves once its session has ended, and its connection too if nothing else uses that. */
  async leave(): Promise<void> {
    this.stop()
    await Promise.all([this.cleared, this.end(), dialsSettled()])
    // A dial may get through at the very moment that it is given up.
    const late = this.node
      .getConnections()
      .filter(({ remoteAddr }) => this.addresses.some((each) => each.equals(remoteAddr)))
    for (const connection of late) if (!this.isShared(connection)) await hangUp(connection)
  }

  private async end(): Promise<void> {
    const { session } = this
    const link = session?.channel.link as StreamLink | undefined
    const connections = new Set([link?.connection, this.connection])
    session?.channel.close(new VarveError('STOPPED', 'it disconnected'))
    await link?.closed
    for (const connection of connections) if (connection && !this.isShared(connection)) await hangUp(connection)
  }

  /** Whether it carries another session, a circuit, or a protocol of the app's. */
  private isShared(connection: Connection): boolean {
    return connection.streams.some(
      ({ protocol, writeStatus }) => writeStatus === 'writable' && protocol && !protocol.startsWith('/ipfs/'),
    )
  }

  private restart(): void {
    this.cleared = this.end()
    if (this.attempt) this.lose(this.attempt, new VarveError('DISCONNECTED', 'it moves to another address'), undefined)
  }

  private prefer(address: Multiaddr): void {
    this.addresses = [address, ...this.addresses.filter((each) => each !== address)]
  }

  private async dial(): Promise<Session | undefined> {
    // `connect` has yet to note this attempt.
    await Promise.resolve()
    const attempt = this.attempt!
    const stopping = this.stopping.signal
    let session: Session | undefined
    this.last = undefined
    try {
      await this.cleared
      const { connection, address } = await dialAny(this.node, () => this.addresses, this.failures < 2, stopping)
      this.connection = connection
      if (!this.addresses.includes(address)) {
        await hangUp(connection)
        throw new VarveError('DISCONNECTED', `${address.toString()} was disconnected while it was dialled`)
      }
      this.prefer(address)
      session = this.last = this.session = await this.open(connection)
      stopping.throwIfAborted()
      await session?.ready
      const holding = this.reservation?.hold(connection, address)
      // libp2p gives a reservation 5 s, which on a slow line a download ahead of it would take.
      if (holding) session?.receiver.pauseFor(holding)
      await holding
      // A relay that gives no reservation may still keep spaces.
      if (this.reservation?.error && !session) throw this.reservation.error
      const ended = session?.channel.ended ?? closed(connection)
      void ended.then((why) => this.lose(attempt, this.explain(why, connection), session))
      this.connectedAt = Date.now()
      this.error = undefined
      this.onChange(this.reservation?.error)
      return session
    } catch (cause) {
      const error =
        cause instanceof VarveError
          ? this.explain(cause, this.connection)
          : new VarveError('UNREACHABLE', `cannot reach ${this.address.toString()}: ${reasonOf(cause)}`, { cause })
      session?.channel.close(error)
      this.lose(attempt, error, session)
      throw error
    }
  }

  /** A session that is replaced, though not by this peer, was replaced by one that has its key. */
  private explain(why: VarveError, connection: Connection | undefined): VarveError {
    if (why.code !== 'STOPPED' || why.message !== `the other side says: ${REPLACED}`) return why
    const links = [...this.hub.sessions].flatMap(({ channel }) => (channel.failure ? [] : [channel.link as StreamLink]))
    if (links.some((link) => !link.inbound && link.remotePeer === String(connection?.remotePeer))) return why
    return new VarveError(
      'DUPLICATE_PEER',
      `another peer with this key file has connected to ${this.address.toString()}, and the two put each other off: ` +
        'stop one, or link it as a device with a key file of its own',
    )
  }

  private async open(connection: Connection): Promise<Session | undefined> {
    const peer = connection.remotePeer.toString()
    const existing = [...this.hub.sessions].find(
      ({ channel, proven }) => proven && !channel.failure && channel.link.remotePeer === peer,
    )
    if (existing) return existing
    try {
      const stream = await within(OPEN_MS, this.stopping.signal, (signal) =>
        connection.newStream([...PROTOCOLS.keys()], { runOnLimitedConnection: true, signal }),
      )
      return this.hub.open(linkOf(this.node, connection, stream))
    } catch (error) {
      this.stopping.signal.throwIfAborted()
      const unsupported = (error as Error).name === 'UnsupportedProtocolError'
      if (unsupported && this.isRelay) return undefined
      if (unsupported)
        throw new VarveError(
          'UNKNOWN_PROTOCOL',
          `${this.address.toString()} is no Varve peer: if it is a relay, list it in "relays"`,
        )
      cut(connection, error as Error)
      throw new VarveError('DISCONNECTED', `the connection to ${this.address.toString()} ended: ${reasonOf(error)}`)
    }
  }

  private lose(attempt: Promise<unknown>, error: VarveError, session: Session | undefined): void {
    if (this.attempt !== attempt) return
    if (progressOf(session) > 0 || Date.now() - this.connectedAt > STEADY_MS) this.failures = 0
    if (error.code === 'DUPLICATE_PEER') this.failures = MANY_FAILURES
    this.reservation?.release()
    this.attempt = this.session = this.connection = undefined
    this.connectedAt = Infinity
    if (this.stopping.signal.aborted) return
    const delay = backoff(this.failures++)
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
