// One peer of the load benchmark: a real libp2p node that does the real handshake, and sends changes that were signed
// beforehand. It keeps no store, since 500 whole stores would leave the relay no CPU to be measured on.

import { randomBytes } from 'node:crypto'
import { multiaddr } from '@multiformats/multiaddr'
import { nodeNoiseCrypto } from '../../dist/adapters/platform/node/noise.js'
import { tcpSockets } from '../../dist/adapters/platform/node/tcp.js'
import { divideCreate } from '../../dist/core/road/seal/dividing.js'
import { signFor } from '../../dist/core/road/author/authoring.js'
import { useNodeCrypto } from '../../dist/crypto/node.js'
import { identifyOthers } from '../../dist/sync/network/identify.js'
import { linkOf } from '../../dist/sync/network/link.js'
import { createNode, useNoiseCrypto } from '../../dist/sync/network/node.js'
import { Channel } from '../../dist/sync/session/channel.js'
import { decodeBatch, encodeBatch } from '../../dist/sync/wire/batch.js'
import { Kind, PROTOCOL_ID } from '../../dist/sync/wire/frames.js'
import { ACK, ANSWERS, HELLO, OFFERS, PROOF, proofMessage } from '../../dist/sync/wire/messages.js'

// These modules are not the copies in Node's bundle, and so have no fast paths of their own yet.
useNodeCrypto()
useNoiseCrypto(nodeNoiseCrypto())

const ACKNOWLEDGEMENT = ACK.encode({ lacking: [], refused: [] })
const MESSAGE = { kind: 'create', type: 'message', content: { text: 'x'.repeat(100), share: { ref: 'parent' } } }
const { terms, content } = divideCreate(MESSAGE, new Set())

export class LoadPeer {
  #queue = []
  #isSending = false

  constructor(uid, signer) {
    Object.assign(this, { uid, signer })
  }

  /** A message in its space, after its last. A relay cannot tell under which secret it is sealed. */
  async sign(sealed) {
    const { uid, signer, space, head = space } = this
    const pen = { engine: { random: randomBytes }, uid, signer, time: Date.now() }
    const key = sealed ? { id: space, secret: randomBytes(32) } : undefined
    const change = await signFor(pen, { format: 2, space, control: false, deps: [head] }, terms, { content, key })
    this.head = change.id
    return change
  }

  async connect(address, identityLog, onChange) {
    const { uid, signer } = this
    const node = await createNode(randomBytes(32), { transports: [tcpSockets()] })
    identifyOthers(node)
    await node.start()
    const connection = await node.dial(multiaddr(address))
    const link = linkOf(node, connection, await connection.newStream(PROTOCOL_ID))
    const channel = new Channel(link, { silenceMs: 120_000, requestsPerSecond: Infinity }, async ({ kind, body }) => {
      if (kind === Kind.offer)
        return ANSWERS.encode(OFFERS.decode(body).map(({ heads }) => ({ held: heads.map(() => true), heads: [] })))
      if (kind === Kind.batch) return (decodeBatch(body).changes.forEach(onChange), ACKNOWLEDGEMENT)
      const heads = [identityLog.at(-1).id]
      await channel.request(Kind.offer, OFFERS.encode([{ space: uid, type: 'identity', owner: uid, heads }]))
      await channel.request(Kind.batch, encodeBatch({ changes: identityLog, vouchers: [] }))
      const message = proofMessage(uid, link.localPeer, link.remotePeer, (await hello).nonce)
      return PROOF.encode({ publicKey: signer.publicKey, signature: signer.sign(message) })
    })
    channel.start()
    const hello = channel.expect(Kind.hello).then(HELLO.decode)
    channel.send(Kind.hello, HELLO.encode({ uid, nonce: randomBytes(16) }))
    channel.send(Kind.summary, await channel.expect(Kind.summary))
    await channel.request(Kind.flush)
    this.channel = channel
  }

  async send(change) {
    this.#queue.push(change)
    if (this.#isSending) return
    this.#isSending = true
    while (this.#queue.length > 0)
      await this.channel.request(Kind.batch, encodeBatch({ changes: this.#queue.splice(0), vouchers: [] }))
    this.#isSending = false
  }
}
