// A hostile peer that speaks the protocol by hand on any link, with or without a proof, and takes all that it is offered.

import type { Id } from '../../../crypto/bytes.js'
import type { Change } from '../../../core/format/changes/change.js'
import type { Link } from '../../../sync/session/channel.js'
import { encodeBatch } from '../../../sync/wire/batch.js'
import { encodeFrame, FrameReader, Kind } from '../../../sync/wire/frames.js'
import { ACK, ANSWERS, CLOSE, FOLLOW, HELD, HELLO, OFFERS, PROBES, PROOF } from '../../../sync/wire/messages.js'
import { proofMessage } from '../../../sync/wire/messages.js'

/** With no `uid` it is anonymous. With no `signer` it claims the uid, and never proves it. */
export interface Guise {
  uid?: Id
  signer?: { publicKey: Id; sign(message: Uint8Array): Promise<Uint8Array> }
  /** Its identity's log. */
  log?: Change[]
}

const EMPTY = new Uint8Array()

export class Speaker {
  /** The code with which the other side ended it. */
  ended: string | undefined
  /** How many spaces the other side's first summary counted. */
  counted: number | undefined
  /** The spaces that it was offered. */
  readonly offered = new Set<Id>()
  /** Resolves once the handshake has gone as far as its guise allows, or has ended. */
  readonly greeted: Promise<void>

  private readonly awaited = new Map<number, (body?: Uint8Array) => void>()
  private requests = 0
  private nonce: Uint8Array
  private onGreeted: () => void

  constructor(
    readonly link: Link,
    private readonly guise: Guise,
  ) {
    this.greeted = new Promise((resolve) => (this.onGreeted = resolve))
    const reader = new FrameReader()
    link.listen(
      (bytes) => reader.push(bytes).forEach((frame) => void this.hear(frame)),
      () => this.end('DISCONNECTED'),
    )
    this.send(Kind.hello, HELLO.encode({ uid: guise.uid, nonce: new Uint8Array(16) }))
  }

  write(bytes: Uint8Array) {
    try {
      if (!this.ended) this.link.send(bytes)
    } catch {
      this.end('DISCONNECTED')
    }
  }

  send(kind: Kind, body: Uint8Array, request = 0) {
    this.write(encodeFrame({ kind, request, body }))
  }

  /** Like each request below, it gives `undefined` if the other side hangs up instead. */
  async ask(kind: Kind, body: Uint8Array = EMPTY) {
    if (this.ended) return undefined
    const reply = new Promise<Uint8Array | undefined>((resolve) => this.awaited.set(++this.requests, resolve))
    this.send(kind, body, this.requests)
    return reply
  }

  offer = (offers) => this.ask(Kind.offer, OFFERS.encode(offers)).then((body) => body && ANSWERS.decode(body))
  probe = (probes) => this.ask(Kind.probe, PROBES.encode(probes)).then((body) => body && HELD.decode(body))
  follow = (spaces) => this.ask(Kind.follow, FOLLOW.encode(spaces))
  batch = (changes) =>
    this.ask(Kind.batch, encodeBatch({ changes, vouchers: [] })).then((body) => body && ACK.decode(body))

  /** Offers and sends an identity's log. */
  async introduce(log: Change[]) {
    await this.offer([{ space: log[0].id, type: 'identity', owner: log[0].id, heads: [log.at(-1).id] }])
    return this.batch(log)
  }

  leave() {
    this.end('LEFT')
    this.link.close(true)
  }

  private end(code: string) {
    this.ended ??= code
    for (const resolve of this.awaited.values()) resolve()
    this.onGreeted()
  }

  private async hear({ kind, request, body }) {
    const reply = (answer: Uint8Array) => this.send(Kind.reply, answer, request)
    if (kind === Kind.hello) this.nonce = HELLO.decode(body).nonce
    else if (kind === Kind.close) this.end(CLOSE.decode(body).code)
    else if (kind === Kind.reply) this.awaited.get(request)?.(body)
    else if (kind === Kind.prove) await this.prove(reply)
    else if (kind === Kind.batch) reply(ACK.encode({ lacking: [], refused: [] }))
    else if (kind === Kind.probe) reply(HELD.encode([]))
    else if (kind === Kind.offer) {
      const offers = OFFERS.decode(body)
      for (const { space } of offers) this.offered.add(space)
      reply(ANSWERS.encode(offers.map(() => ({ held: [], heads: [] }))))
    } else if (kind === Kind.summary) {
      this.counted ??= body.reduce((sum, byte, i) => sum + (i % 9 === 0 ? byte : 0), 0)
      // It claims to hold nothing, so that every bucket differs and none is split.
      this.send(Kind.summary, new Uint8Array(body.length))
      this.onGreeted()
    } else if (request > 0) reply(EMPTY)
  }

  private async prove(reply) {
    const { uid, signer, log } = this.guise
    if (!signer) return this.onGreeted()
    if (log?.length) await this.introduce(log)
    const signature = await signer.sign(proofMessage(uid, this.link.localPeer, this.link.remotePeer, this.nonce))
    reply(PROOF.encode({ publicKey: signer.publicKey, signature }))
  }
}
