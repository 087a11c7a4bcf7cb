// The visitor's side of a visit: one claim, and then what that is good for.

import type { Id } from '../../crypto/bytes.js'
import { randomBytes } from '../../crypto/random.js'
import { VarveError } from '../../core/errors.js'
import type { Change, Signer } from '../../core/format/changes/change.js'
import type { Intake, Replica, SpaceSummary } from '../../core/ports/replica.js'
import { Channel, type Link } from '../session/channel.js'
import { Outbox } from '../session/outbox.js'
import { Pieces } from '../session/pieces.js'
import { decodeBatch, encodeBatch } from '../wire/batch.js'
import { Kind, violation, type Frame } from '../wire/frames.js'
import { ACK, HELLO, PIECE, PIECES_HELD, type Ack } from '../wire/messages.js'
import { CLAIM, claimMessage, FINDING, MAIL, VisitKind, type Finding, type Mail, type Verdict } from '../wire/visits.js'
import { pour } from './pouring.js'

// What is pulled is held in memory until it has been checked.
const MAX_PULLED_BYTES = 1 << 30
const MAX_FRUITLESS = 64
const TAKEN: Ack = { lacking: [], refused: [] }

export class Visit {
  private readonly channel: Channel
  private readonly hello: Promise<Uint8Array>
  private readonly pieces = new Pieces()
  private intake: Intake | undefined
  private fruitless = 0

  constructor(link: Link, silenceMs: number) {
    this.channel = new Channel(link, { silenceMs, requestsPerSecond: Infinity }, (frame) => this.answer(frame))
    this.channel.send(Kind.hello, HELLO.encode({ uid: undefined, nonce: randomBytes(16) }))
    this.hello = this.channel.expect(Kind.hello)
    this.hello.catch(() => {})
    this.channel.start()
  }

  async prove(kind: 'invitation' | 'recovery', space: Id, signer: Signer): Promise<Finding> {
    const { localPeer, remotePeer } = this.channel.link
    const { nonce } = HELLO.decode(await this.hello)
    const signature = await signer.sign(claimMessage(VisitKind[kind], space, localPeer, remotePeer, nonce))
    return this.ask(VisitKind[kind], CLAIM.encode({ space, key: signer.publicKey, signature }))
  }

  mail(kind: 'post' | 'collect', mail: Mail): Promise<Finding> {
    return this.ask(VisitKind[kind], MAIL.encode(mail))
  }

  /** Has all that the claim is good for sent to a replica. */
  async pull(into: Replica): Promise<Verdict> {
    const intake = (this.intake = into.intake({ from: 'carrier' }))
    try {
      return (await this.ask(VisitKind.pull)).verdict
    } finally {
      this.intake = undefined
      intake.close()
    }
  }

  /** Brings a guest's identity, and then their join. */
  async join(from: Replica, identity: SpaceSummary[], join: Change): Promise<Verdict> {
    let isFull = false
    const hear = ({ refused }: Ack): void => void (isFull ||= refused.some(({ code }) => code === 'OVER_QUOTA'))
    await pour(from, identity, new Outbox(this.channel, from, hear))
    return isFull ? 'full' : (await this.ask(VisitKind.join, encodeBatch({ changes: [join], vouchers: [] }))).verdict
  }

  close(): void {
    this.channel.close(new VarveError('STOPPED', 'the visit is over'))
  }

  private async ask(kind: number, body?: Uint8Array): Promise<Finding> {
    return FINDING.decode(await this.channel.request(kind, body))
  }

  private async answer({ kind, body }: Frame): Promise<Uint8Array> {
    const { intake } = this
    if (!intake || (kind !== Kind.batch && kind !== Kind.piece)) throw violation('a request out of turn')
    if (this.channel.bytes.received > MAX_PULLED_BYTES) throw new VarveError('REFUSED', 'it sent more than 1 GiB')
    const next = kind === Kind.batch ? body : this.pieces.add('', true, PIECE.decode(body))
    if (typeof next === 'number') return PIECES_HELD.encode({ next, ack: undefined })
    const { changes, vouchers } = decodeBatch(next)
    const { rejected, added } = await intake.offer(changes, vouchers)
    const bad = rejected.find(({ kind }) => kind === 'invalid')
    if (bad) throw violation(`it sent a change that cannot be taken: ${bad.reason}`)
    // Else a host could keep a visitor waiting for ever.
    this.fruitless = added.length > 0 ? 0 : this.fruitless + 1
    if (this.fruitless > MAX_FRUITLESS) throw violation('batches that bring nothing')
    return kind === Kind.batch ? ACK.encode(TAKEN) : PIECES_HELD.encode({ next: 0, ack: TAKEN })
  }
}
