// Real sessions over links in memory, to count what they say, and a client that speaks the protocol by hand.

import { randomBytes } from 'node:crypto'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import 'varve/sync'
import { toId } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { createNode } from '../../sync/network/node.js'
import { Hub } from '../../sync/session/hub.js'
import { encodeFrame, FrameReader, Kind, PROTOCOL_ID } from '../../sync/wire/frames.js'
import { CLOSE, HELLO, PROOF, proofMessage } from '../../sync/wire/messages.js'

export function hubOf({ store, uid }, silenceMs = 600_000) {
  const open = {
    follows: async () => [],
    entrusts: () => false,
    welcome() {},
    shuns: () => false,
    accepts: () => true,
  }
  return new Hub({ replica: store.replica, uid: toId(uid), silenceMs, requestsPerSecond: Infinity, ...open })
}

/**
 * Connects two people. Each frame is recorded with its `trip`: the length of the longest chain of frames, each sent
 * after the one before it arrived, that ends in it. Two of those make a round trip. The handshake is left out.
 */
export async function wired(a, b, { protocol = undefined } = {}) {
  const hubs = [a, b].map((who) => hubOf(who))
  const frames = []
  const sides = ['a', 'b'].map((name) => ({ name, depth: 0, counting: false, deliver: undefined }))
  const links = sides.map((side, i) => ({
    localPeer: side.name,
    remotePeer: sides[1 - i].name,
    protocol,
    limited: false,
    buffered: 0,
    listen: (onBytes) => (side.deliver = onBytes),
    close() {},
    send(bytes) {
      const other = sides[1 - i]
      side.counting ||= bytes[4] === Kind.summary
      const trip = side.counting ? side.depth + 1 : 0
      if (side.counting) frames.push({ from: side.name, kind: bytes[4], length: bytes.length, trip })
      setTimeout(() => {
        other.depth = Math.max(other.depth, trip)
        other.deliver(bytes)
      }, 5)
    },
  }))
  const sessions = hubs.map((hub, i) => hub.open(links[i]))
  await Promise.all(sessions.map((session) => session.ready))
  return {
    frames,
    sessions,
    /** Resolves once neither side has anything to send. Unlike `synced`, it adds nothing to the traffic. */
    async quiet() {
      for (let count = -1; count !== frames.length;) {
        count = frames.length
        await Promise.all(sessions.map((session) => session.sender.flush()))
      }
    },
    bytes: () => frames.reduce((sum, frame) => sum + frame.length, 0),
    /** Until the last change has arrived, or if none was sent, until the last frame has. */
    roundTrips() {
      const batches = frames.filter(({ kind }) => kind === Kind.batch)
      return Math.max(...(batches.length > 0 ? batches : frames).map(({ trip }) => trip)) / 2
    },
    async stop() {
      for (const side of sides) side.counting = false
      await Promise.all(hubs.map((hub) => hub.stop(new VarveError('STOPPED', 'done'))))
    },
  }
}

/** A libp2p node that opens the protocol, and keeps every decrypted byte that it is sent. */
export async function byHand(address) {
  const node = await createNode(randomBytes(32), { transports: [tcp()] })
  await node.start()
  const connection = await node.dial(multiaddr(address))
  const stream = await connection.newStream(PROTOCOL_ID)
  const reader = new FrameReader()
  const [chunks, frames, waiters] = [[], [], new Set()]
  let ended = false
  let onFrame = (_frame) => {}
  const wake = () => waiters.forEach((check) => check())
  stream.addEventListener('message', ({ data }) => {
    chunks.push(Buffer.from(data.subarray()))
    for (const frame of reader.push(data.subarray())) onFrame(frames[frames.push(frame) - 1])
    wake()
  })
  for (const event of ['close', 'remoteCloseWrite']) stream.addEventListener(event, () => wake((ended = true)))
  const until = (find) =>
    new Promise((resolve) => {
      const check = () => (find() || ended) && resolve(waiters.delete(check) && find())
      waiters.add(check)
      check()
    })
  let requests = 0
  const send = (kind, body = new Uint8Array(), request = 0) =>
    !ended && stream.send(encodeFrame({ kind, request, body }))
  const client = {
    node,
    stream,
    frames,
    send,
    until,
    received: () => Buffer.concat(chunks),
    async request(kind, body?) {
      const request = ++requests
      send(kind, body, request)
      return (await until(() => frames.find((frame) => frame.kind === Kind.reply && frame.request === request)))?.body
    },
    /** Why the other side ended it. */
    async farewell() {
      const frame = await until(() => frames.find(({ kind }) => kind === Kind.close))
      return frame ? CLOSE.decode(frame.body) : { code: 'DISCONNECTED' }
    },
    /** Answers each request that comes, with what `answer` gives. */
    serve(answer) {
      onFrame = async (frame) => {
        const body = frame.request > 0 && frame.kind !== Kind.reply ? await answer(frame) : undefined
        if (body) send(Kind.reply, body, frame.request)
      }
      frames.forEach(onFrame)
    },
    greet: (uid?) => send(Kind.hello, HELLO.encode({ uid: uid && toId(uid), nonce: randomBytes(16) })),
    /** A proof for this connection, unless `instead` names other peers or another nonce. */
    async proof({ store, uid }, instead = {}) {
      const { nonce } = HELLO.decode((await until(() => frames[0])).body)
      const parts = { prover: String(node.peerId), verifier: String(connection.remotePeer), nonce, ...instead }
      return PROOF.encode(
        await store.replica.signAsDevice(toId(uid), proofMessage(toId(uid), parts.prover, parts.verifier, parts.nonce)),
      )
    },
  }
  return client
}
