// What a peer's and a relay's libp2p nodes have in common. Neither knows any address that it was not given.

import { noise, type ICryptoInterface } from '@chainsafe/libp2p-noise'
import { privateKeyFromRaw } from '@libp2p/crypto/keys'
import { identify } from '@libp2p/identify'
import type { Connection, PeerId, PrivateKey } from '@libp2p/interface'
import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2p, type Libp2pOptions } from 'libp2p'
import { concat } from '../../crypto/bytes.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import { messageOf, VarveError } from '../../core/errors.js'
import type { Channel } from '../session/channel.js'
import type { Hub } from '../session/hub.js'
import { PROTOCOLS } from '../wire/frames.js'
import { DIAL_MS } from './dial.js'
import { linkOf, type StreamLink } from './link.js'
import { cut, hangUp, watchConnections } from './pulse.js'
import type { Slots } from './slots.js'
import { streamMuxer } from './yamux.js'

/** What a session is told when another takes its place. Other versions of Varve use the same words. */
export const REPLACED = 'a newer connection has the same peer id'

export function parseAddress(text: unknown): Multiaddr {
  try {
    const address = multiaddr(String(text).trim())
    if (address.getComponents().length > 0) return address
  } catch {
    // The error below shows what one looks like.
  }
  const example = '/ip4/127.0.0.1/tcp/4001/p2p/12D3Koo…'
  throw new VarveError('INVALID_ARGUMENT', `${JSON.stringify(String(text))} is not an address, such as ${example}`)
}

/** The id of the peer at the end of an address. */
export function peerIdOf(address: Multiaddr): string | undefined {
  const last = address.getComponents().at(-1)
  return last?.name === 'p2p' ? last.value : undefined
}

export interface NodeLimits {
  /** How long a connection may be silent. */
  silenceMs?: number
  /** They take the place of libp2p's limits on how many may connect. */
  slots?: Slots
}

interface ConnectionLists {
  getConnections(peer?: PeerId): Connection[]
  getConnectionsMap(): { values(): Iterable<Connection[]> }
}

let noiseCrypto: ICryptoInterface | undefined

/** For a runtime that has better than what Noise would use by itself. */
export function useNoiseCrypto(crypto: ICryptoInterface): void {
  noiseCrypto = crypto
}

/** libp2p lists all its connections twice for each new one, in a time that grows with the square of their number. */
function listLinearly(node: Libp2p): void {
  const manager = (node as unknown as { components: { connectionManager: ConnectionLists } }).components
    .connectionManager
  const list = manager.getConnections.bind(manager)
  manager.getConnections = (peer) => {
    if (peer) return list(peer)
    const all: Connection[] = []
    for (const ofPeer of manager.getConnectionsMap().values()) for (const each of ofPeer) all.push(each)
    return all
  }
}

/** libp2p would derive the public key in JavaScript, and import the private one anew for each signature. */
function keyOf(seed: Uint8Array): PrivateKey {
  const pair = keyPairFromSeed(seed)
  const key = privateKeyFromRaw(concat(seed, pair.publicKey))
  key.sign = (message) => pair.sign(message.subarray())
  return key
}

/** Not yet started, so that its handler can be in place before it listens. */
export async function createNode(
  seed: Uint8Array,
  options: Libp2pOptions,
  { silenceMs = 30_000, slots }: NodeLimits = {},
): Promise<Libp2p> {
  const node = await createLibp2p({
    ...options,
    start: false,
    privateKey: keyOf(seed),
    connectionEncrypters: [noise({ crypto: noiseCrypto })],
    streamMuxers: [streamMuxer()],
    connectionGater: { ...options.connectionGater, ...(slots && { denyInboundConnection: slots.denies }) },
    connectionManager: {
      // Varve redials by itself.
      reconnectRetries: 0,
      // A little longer than Varve's own deadline, whose error is plainer.
      addressDialTimeout: DIAL_MS + 1000,
      ...(slots && { maxConnections: Infinity, maxIncomingPendingConnections: Infinity }),
      ...options.connectionManager,
    },
    connectionMonitor: { enabled: false },
    services: { identify: identify({ runOnConnectionOpen: false }), ...options.services },
  })
  listLinearly(node)
  watchConnections(node, silenceMs)
  slots?.attach(node)
  // libp2p would keep a record of every peer id that ever called.
  node.addEventListener('connection:close', ({ detail: { direction, remotePeer } }) => {
    if (direction === 'inbound' && !node.getConnections(remotePeer).some(({ status }) => status === 'open'))
      node.peerStore.delete(remotePeer).catch(() => {})
  })
  return node
}

export async function startNode(node: Libp2p): Promise<void> {
  try {
    await node.start()
  } catch (error) {
    const causes = messageOf(error)
      .split('\n')
      .filter((line) => /^\s*\//.test(line))
    throw new VarveError(
      'LISTEN_FAILED',
      `cannot listen: ${causes.map((line) => line.trim()).join('; ') || messageOf(error)}`,
      { cause: error },
    )
  }
}

/** Answers whoever opens a protocol. A peer has one such session: a new one means that it has given up the old. */
export function acceptSessions(
  node: Libp2p,
  hub: Hub,
  isBarred: (peer: string) => boolean = () => false,
): Promise<void> {
  const callers = new Map<string, Channel>()
  return node.handle(
    [...PROTOCOLS.keys()],
    (stream, connection) => {
      const link = linkOf(node, connection, stream)
      if (isBarred(link.remotePeer)) return cut(connection, new Error('it broke the protocol'))
      const { remotePeer } = link
      callers.get(remotePeer)?.close(new VarveError('STOPPED', REPLACED))
      const { channel } = hub.open(link)
      callers.set(remotePeer, channel)
      void channel.ended.then(() => callers.get(remotePeer) === channel && callers.delete(remotePeer))
    },
    { runOnLimitedConnection: true, maxInboundStreams: 4 },
  )
}

const BAR_MS = 30_000
const MAX_BARRED = 10_000

/** Those who broke the protocol lately, and are not served for a while. */
export class Barred {
  private readonly until = new Map<string, number>()

  has(peer: string): boolean {
    return (this.until.get(peer) ?? 0) > Date.now()
  }

  /** Call when a session has ended. */
  review(link: StreamLink, why: VarveError): void {
    if (why.code !== 'PROTOCOL_VIOLATION' && why.code !== 'TIMED_OUT' && why.code !== 'PROOF_FAILED') return
    void link.closed.then(() => hangUp(link.connection))
    if (why.code !== 'PROTOCOL_VIOLATION') return
    if (this.until.size === MAX_BARRED) this.until.delete(this.until.keys().next().value!)
    this.until.set(link.remotePeer, Date.now() + BAR_MS)
  }
}

/** Ends every session, and lets each say so. */
export async function endSessions(hub: Hub): Promise<void> {
  const links = [...hub.sessions].map(({ channel }) => channel.link as StreamLink)
  await hub.stop(new VarveError('STOPPED', 'it was stopped'))
  await Promise.all(links.map((link) => link.closed))
}

/** What a platform gives a node. */
export interface Platform extends Pick<Libp2pOptions, 'transports' | 'connectionGater' | 'logger'> {
  /** Tells when connections may have died, and dials that failed may now work. It gives the function that stops that. */
  onNetworkChange?(listener: () => void): () => void
}
