// The receiving half of a session. Whatever it answers about a space that the other side may not read is what it would
// answer about one that it had never heard of.

import type { Id } from '../../crypto/bytes.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { Access, Intake, OfferResult, Source } from '../../core/ports/replica.js'
import { decodeBatch } from '../wire/batch.js'
import { violation } from '../wire/frames.js'
import { MAX_IDS, type Ack, type Answer, type Offer, type Piece, type Probe } from '../wire/messages.js'
import type { Addition, Policy } from './policy.js'

export interface ReceiverHost {
  /** What the other side may know of each space. */
  gate(spaces: readonly Id[]): Promise<Access[]>
  /** Before its proof, the only logs that it may add to: its own identity's, and this side's. */
  handshakeIdentities(): readonly Id[]
  /** As `Pieces.add`. */
  keep(piece: Piece): number | Uint8Array
}

/** The uid of one who has proved none. No identity has it. */
export const NOBODY = '\0'.repeat(32) as Id

const NOTHING_HELD: Answer = { held: [], heads: [] }
const MAX_ACCEPTED = 4096
const MAX_UNPROVEN_BYTES = 32 << 20
// Never sent: to say that a space is shunned would be to say that it is known.
const QUIETLY = 'not wanted'

export class Receiver {
  intake: Intake
  received = 0
  added = 0
  /** How many pieces of batches it has kept. */
  pieces = 0

  /** New spaces that were offered and accepted, with the type and owner that were claimed. */
  private readonly accepted = new Map<Id, string>()
  private proven: { uid: Id | undefined } | undefined
  private unprovenBytes = 0
  private last: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly policy: Policy,
    private readonly host: ReceiverHost,
  ) {
    this.intake = this.open({ uid: NOBODY })
  }

  /** From now on the other side is `uid`, or a configured relay. */
  trust(uid: Id | undefined, entrusted: boolean): void {
    this.proven = { uid }
    this.intake = this.open(entrusted ? 'carrier' : { uid: uid ?? NOBODY })
  }

  async answerOffers(offers: readonly Offer[]): Promise<Answer[]> {
    await this.last
    const { policy } = this
    const ids = offers.map(({ space }) => space)
    const spaces = await policy.replica.spaces(ids)
    // The gate may be waiting for a proof, and a proof for these very answers.
    const asIdentities = offers.every(({ type }) => type === IDENTITY_TYPE)
    const access = asIdentities
      ? spaces.map((space): Access => ({ kind: space?.type === IDENTITY_TYPE ? 'all' : 'none' }))
      : await this.host.gate(ids)
    const answers: Answer[] = []
    for (const [i, offer] of offers.entries()) {
      const [space, may] = [spaces[i], access[i]!]
      if (space && may.kind === 'all') {
        answers.push(
          policy.shuns(space.id)
            ? undefined
            : { held: await this.holds(space.id, offer.heads), heads: space.heads.slice(0, MAX_IDS) },
        )
      } else if (may.kind === 'past') {
        answers.push({ held: [], heads: [may.removal] })
      } else if (offer.type === IDENTITY_TYPE || (await policy.accepts(offer))) {
        this.accepted.delete(offer.space)
        this.accepted.set(offer.space, offer.owner + offer.type)
        if (this.accepted.size > MAX_ACCEPTED) this.accepted.delete(this.accepted.keys().next().value!)
        answers.push(NOTHING_HELD)
      } else {
        answers.push(undefined)
      }
    }
    return answers
  }

  async answerProbes(probes: readonly Probe[]): Promise<boolean[][]> {
    const readable = await this.readable(probes.map(({ space }) => space))
    return Promise.all(probes.map(({ space, ids }) => (readable.includes(space) ? this.holds(space, ids) : [])))
  }

  async takePiece(piece: Piece): Promise<{ next: number; ack: Ack | undefined }> {
    const next = this.host.keep(piece)
    if (typeof next !== 'number') return { next: 0, ack: await this.take(next) }
    if (next === piece.index + 1) this.pieces++
    return { next, ack: undefined }
  }

  async take(body: Uint8Array): Promise<Ack> {
    if (!this.proven && (this.unprovenBytes += body.length) > MAX_UNPROVEN_BYTES)
      throw violation('too much before its proof')
    const { changes, vouchers } = decodeBatch(body)
    this.received += changes.length
    const { intake } = this
    const offer = (): Promise<OfferResult> => intake.offer(changes, vouchers)
    const taking = this.policy.gather?.().then(offer) ?? offer()
    this.last = taking.catch(() => {})
    const { added, known, rejected } = await taking
    this.added += added.length
    const bad = rejected.find(({ kind }) => kind !== 'refused')
    if (bad) throw violation(`it sent a change that cannot be taken: ${bad.reason}`)
    const refusals = new Map(
      rejected.filter(({ reason }) => reason !== QUIETLY).map(({ space, reason }) => [space, reason]),
    )
    const waiting = added.length + known < changes.length ? intake.waiting() : []
    const orphaned = new Set(waiting.filter(({ why }) => why === 'deps').map(({ space }) => space))
    return {
      lacking: await this.readable(
        [...new Set(changes.map(({ space }) => space))].filter((space) => orphaned.has(space)),
      ),
      refused: [...refusals].slice(0, 1024).map(([space, message]) => ({ space, code: 'OVER_QUOTA', message })),
    }
  }

  /** Tries again what waits, since what decided it may have changed. */
  async retry(): Promise<void> {
    const retrying = this.intake.retry()
    this.last = Promise.allSettled([this.last, retrying]).then(() => {})
    const { added } = await retrying
    this.added += added.length
  }

  /** Resolves once all that has come is dealt with. */
  async settled(): Promise<void> {
    await this.last
  }

  private async readable(ids: readonly Id[]): Promise<Id[]> {
    if (ids.length === 0) return []
    const spaces = await this.policy.replica.spaces(ids)
    if (spaces.every((space) => space?.type === IDENTITY_TYPE)) return [...ids]
    const access = await this.host.gate(ids)
    return ids.filter((_, i) => spaces[i] && access[i]!.kind === 'all')
  }

  private async holds(space: Id, ids: readonly Id[]): Promise<boolean[]> {
    return (await this.policy.replica.headers(ids)).map((header) => header?.space === space)
  }

  private open(from: Source['from']): Intake {
    return this.policy.replica.intake({
      from,
      maxWaitingBytes: this.policy.maxWaitingBytes,
      admit: (...addition) => this.admit(...addition),
    })
  }

  private async admit(...[addition, ledger]: Addition): Promise<string | undefined> {
    const { space, isNew } = addition
    if (this.policy.shuns(space.id) || (isNew && this.accepted.get(space.id) !== space.owner + space.type))
      return QUIETLY
    if (this.proven) return this.policy.charge?.(this.proven.uid, addition, ledger)
    // Only the identity itself can have signed what its log takes, so it is the one to charge.
    if (space.type !== IDENTITY_TYPE || !this.host.handshakeIdentities().includes(space.id)) return QUIETLY
    return this.policy.charge?.(space.id, addition, ledger)
  }
}
