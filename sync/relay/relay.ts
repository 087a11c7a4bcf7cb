// A relay: it forwards circuits, and keeps the spaces of those who configure it. It verifies and gates like any peer.

import type { Connection } from '@libp2p/interface'
import type { Libp2p } from 'libp2p'
import { idToHex } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Replica } from '../../core/ports/replica.js'
import { parseId, type IdInput } from '../../core/values/ids.js'
import { Desk } from '../files/desk.js'
import type { StreamLink } from '../network/link.js'
import {
  acceptSessions,
  Barred,
  createNode,
  endSessions,
  parseAddress,
  startNode,
  type Platform,
} from '../network/node.js'
import { Slots, standingOf, type Standing } from '../network/slots.js'
import { Hub } from '../session/hub.js'
import type { Session } from '../session/session.js'
import { GUESSES_PER_SECOND } from '../visits/guesses.js'
import { Reception } from '../visits/reception.js'
import { acceptVisits } from '../visits/visited.js'
import { Circuits } from './circuits.js'
import { houseRules, relayPolicy } from './policy.js'
import type { Quota } from './quota.js'
import { takeShortcut } from './shortcut.js'

export interface RelayLimits {
  /** At once. When they are used up, a newcomer takes the place of one that has proved nothing. */
  connections: number
  /** New connections from one IP address. Behind a proxy, that is all of them. */
  connectionsPerSecond: number
  /** On one connection. Those beyond it are answered late. */
  requestsPerSecond: number
  /** On one connection, of changes that wait for their deps. */
  waitingBytes: number
  /** How long a peer may be silent while it owes an answer, and how long a connection may take to prove something. */
  timeoutMs: number
  /** Wrong invitation codes, phrases and link codes, and new mailboxes, from one IP address. */
  guessesPerSecond?: number
}

const DEFAULT_QUOTA: Quota = { bytes: 2 ** 30, spaces: 100_000 }
const DEFAULT_LIMITS: RelayLimits = {
  connections: 2000,
  connectionsPerSecond: 200,
  requestsPerSecond: 2000,
  waitingBytes: 4 << 20,
  timeoutMs: 30_000,
  guessesPerSecond: GUESSES_PER_SECOND,
}

export interface RelaySettings {
  /** Loopback, on TCP and WebSockets at free ports, unless given. */
  listen?: readonly string[]
  /** The addresses to give out instead of those it listens on, such as a proxy's. */
  announce?: readonly string[]
  /** The only uids that may use it. Anyone, unless given. */
  allow?: readonly IdInput[]
  /** With `allow`: those users may bring guests, who sync only what they were invited to, on their inviter's quota. */
  guests?: boolean
  /** For each uid. */
  quota?: Partial<Quota>
  limits?: Partial<RelayLimits>
  /** Told of each connection and refusal. It is given no content. */
  log?(event: string, details: Record<string, string | number | undefined>): void
}

export interface RelayStats {
  connections: number
  sessions: number
  /** Since it started. */
  changesReceived: number
  changesStored: number
  changesSent: number
  bytesReceived: number
  bytesSent: number
  quotaRefusals: number
  /** Sessions that have ended, by the code of their reason. */
  ended: Record<string, number>
}

export interface Relay {
  readonly peerId: string
  /** Where peers can dial it. */
  readonly addresses: string[]
  stats(): RelayStats
  stop(): Promise<void>
}

type Traffic = Pick<RelayStats, 'changesReceived' | 'changesStored' | 'changesSent' | 'bytesReceived' | 'bytesSent'>

function withTraffic(sum: Traffic, { channel, receiver, sender }: Session): Traffic {
  return {
    changesReceived: sum.changesReceived + receiver.received,
    changesStored: sum.changesStored + receiver.added,
    changesSent: sum.changesSent + sender.outbox.sent,
    bytesReceived: sum.bytesReceived + channel.bytes.received,
    bytesSent: sum.bytesSent + channel.bytes.sent,
  }
}

function withDefaults<T extends object>(defaults: T, given: Partial<T> = {}, what: string): T {
  const set = Object.entries(given).filter(([, value]) => value !== undefined)
  for (const [name, value] of set) {
    if (name in defaults && typeof value === 'number' && value >= 0) continue
    throw new VarveError(
      'INVALID_ARGUMENT',
      `${what}.${name} is not valid: give numbers for ${Object.keys(defaults).join(', ')}`,
    )
  }
  return { ...defaults, ...Object.fromEntries(set) }
}

/** Without a `replica` it only forwards. `seed` fixes its peer id. */
export async function startRelay(
  replica: Replica | undefined,
  seed: Uint8Array,
  settings: RelaySettings,
  platform: Platform,
): Promise<Relay> {
  const { listen = ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0/ws'], announce = [], log = () => {} } = settings
  const quota = withDefaults(DEFAULT_QUOTA, settings.quota, 'quota')
  const limits = withDefaults(DEFAULT_LIMITS, settings.limits, 'limits')
  const allowed = settings.allow && new Set(settings.allow.map((uid) => parseId(uid, 'an allowed uid')))
  if (allowed && !replica)
    throw new VarveError(
      'INVALID_ARGUMENT',
      'a relay that only forwards holds no identity, so it cannot check an allow-list',
    )
  if (limits.connections < 1) throw new VarveError('INVALID_ARGUMENT', 'limits.connections must be at least 1')
  const barred = new Barred()
  const proven = new WeakMap<Connection, Session>()
  const circuits = new Circuits(() => slots.review())
  const judge = (connection: Connection): Standing => {
    const standing = standingOf(proven.get(connection))
    // A relay that only forwards knows no uids, so all who use it are equal.
    const isServed = (): boolean => circuits.serves(connection) || !!reception?.serves(connection)
    return standing === 'stranger' && isServed() ? (replica ? 'guest' : 'member') : standing
  }
  const slots: Slots = new Slots(limits.connections, judge, limits.timeoutMs)
  const ended: RelayStats['ended'] = {}
  let past: Traffic = { changesReceived: 0, changesStored: 0, changesSent: 0, bytesReceived: 0, bytesSent: 0 }
  let quotaRefusals = 0
  const about = ({ channel, uid }: Session): Record<string, string | undefined> => ({
    peer: channel.link.remotePeer,
    uid: uid && idToHex(uid),
  })

  const onFailure = (session: Session, { code, message }: VarveError): void =>
    log('failed', { ...about(session), code, reason: message })

  const terms = { allowed, guests: settings.guests === true, quota, limits }
  const policy =
    replica &&
    relayPolicy(replica, terms, (uid, reason) => {
      quotaRefusals++
      log('refused', { uid: uid && idToHex(uid), reason })
    })
  const hub =
    policy &&
    new Hub(policy, {
      onProven(session) {
        proven.set((session.channel.link as StreamLink).connection, session)
        takeShortcut(node!, session.channel.link as StreamLink)
        log('connected', about(session))
        slots.review()
      },
      onFailure,
      onEnd(session, why) {
        past = withTraffic(past, session)
        ended[why.code] = (ended[why.code] ?? 0) + 1
        barred.review(session.channel.link as StreamLink, why)
        log('disconnected', { ...about(session), code: why.code, reason: why.message })
      },
    })

  const reception = policy && hub && new Reception(policy, hub, houseRules(policy.replica, terms))

  const isStranger = (peer: object): boolean =>
    !!allowed &&
    ![...hub!.sessions].some(({ uid, channel }) => uid && allowed.has(uid) && channel.link.remotePeer === String(peer))
  let node: Libp2p | undefined
  const stop = async (): Promise<void> => {
    reception?.stop()
    if (hub) await endSessions(hub)
    await node?.stop()
  }
  try {
    const [listenOn, announced] = [listen, announce].map((list) =>
      list.map((address) => parseAddress(address).toString()),
    )
    node = await createNode(
      seed,
      {
        transports: platform.transports,
        logger: platform.logger,
        addresses: { listen: listenOn, announce: announced },
        connectionManager: { inboundConnectionThreshold: limits.connectionsPerSecond },
        connectionGater: { denyInboundRelayReservation: isStranger, denyOutboundRelayedConnection: isStranger },
        services: { relay: circuits.service },
      },
      { silenceMs: limits.timeoutMs, slots },
    )
    circuits.attach(node)
    if (hub) await acceptSessions(node, hub, (peer) => barred.has(peer))
    if (hub) await new Desk(hub, { onFailure }).listen(node, barred)
    if (reception) await acceptVisits(node, reception, barred)
    await startNode(node)
  } catch (error) {
    await stop()
    throw error
  }
  const started = node
  return {
    peerId: started.peerId.toString(),
    addresses: started.getMultiaddrs().map(String),
    stats: () => ({
      connections: started.getConnections().length,
      sessions: hub?.sessions.size ?? 0,
      ...[...(hub?.sessions ?? [])].reduce(withTraffic, past),
      quotaRefusals,
      ended: { ...ended },
    }),
    stop,
  }
}
