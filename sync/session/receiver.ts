// The receiving half of a session. Whatever it answers about a space that the other side may not read is what it would
// answer about one that it had never heard of.

import type { Id } from '../../crypto/bytes.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { Pool } from '../../core/ports/pool.js'
import { NOBODY, type Access, type Intake, type OfferResult, type Source } from '../../core/ports/replica.js'
import { within } from '../../core/values/within.js'
import { decodeBatch } from '../wire/batch.js'
import { violation, type Protocol } from '../wire/frames.js'
import {
  MAX_ACKED,
  MAX_IDS,
  MAX_SPACES,
  type Ack,
  type Answer,
  type Offer,
  type Piece,
  type Probe,
} from '../wire/messages.js'
import type { Payer, Policy } from './policy.js'
import { Questions } from './questions.js'

export interface ReceiverHost {
  readonly protocol: Protocol
  /** What the other side may know of each space. */
  gate(spaces: readonly Id[]): Promise<Access[]>
  /** Before its proof, the only logs that it may add to: its own identity's, and this side's. */
  handshakeIdentities(): readonly Id[]
  /** As `Pieces.add`. */
  keep(piece: Piece): number | Uint8Array
  /** Asks the other side to offer these spaces again. */
  recall(spaces: readonly Id[]): Promise<void>
  readonly questions: Questions
  readonly pool: Pool
}

const NOTHING_HELD: Answer = { held: [], heads: [] }
const MAX_PAUSE_MS = 2000
const MAX_ACCEPTED = 4096
const GATE_MS = 250
const MAX_UNPROVEN_BYTES = 32 << 20
const UNPROVEN_WAITING_BYTES = 1 << 20

export class Receiver {
  intake: Intake
  received = 0
  added = 0
  /** How many pieces of batches it has kept. */
  pieces = 0

  /** New spaces that were offered and accepted, with the type and owner that were claimed. */
  private readonly accepted = new Map<Id, string>()
  /** Spaces that were offered before the proof, and are asked for after it. */
  private readonly early = new Set<Id>()
  private proven: { uid: Id | undefined } | undefined
  private unprovenBytes = 0
  /** Batches that are being taken, or of which something was not stored. */
  private unsettled = 0
  private last: Promise<unknown> = Promise.resolve()
  private pause: Promise<unknown> | undefined
  private recalling: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly policy: Policy,
    private readonly host: ReceiverHost,
  ) {
    this.intake = this.open({ uid: NOBODY })
  }

  /** How many spaces it keeps something about. */
  get noted(): number {
    return this.accepted.size
  }

  /** Whether `retry` could have anything to do. */
  get mayRetry(): boolean {
    return this.unsettled > 0
  }

  /** From now on the other side is `uid`, or a configured relay. */
  trust(uid: Id | undefined, entrusted: boolean): void {
    this.proven = { uid }
    this.intake.close()
    this.recall([...this.early])
    this.intake = this.open(entrusted ? 'carrier' : { uid: uid ?? NOBODY })
  }

  /** Answers no offer until something else is done, or has had its chance. */
  pauseFor(other: Promise<unknown>): void {
    this.pause = within(MAX_PAUSE_MS, other)
  }

  async answerOffers(offers: readonly Offer[]): Promise<Answer[]> {
    await Promise.all([this.last, this.pause])
    const { policy } = this
    const ids = offers.map(({ space }) => space)
    const spaces = await policy.replica.spaces(ids)
    // The gate may be waiting for a proof, and a proof for these very answers.
    const asIdentities = offers.every(({ type }) => type === IDENTITY_TYPE)
    const access = asIdentities
      ? spaces.map((space): Access => ({ kind: space?.type === IDENTITY_TYPE ? 'all' : 'none' }))
      : await this.host.gate(ids)
    const isTaken = await Promise.all(
      offers.map(
        (offer, i) => !(spaces[i] && access[i]!.kind === 'all') && access[i]!.kind !== 'past' && this.takes(offer),
      ),
    )
    const answers: Answer[] = []
    for (const [i, offer] of offers.entries()) {
      const [space, may] = [spaces[i], access[i]!]
      if (space && may.kind === 'all' && !policy.shuns(space.id)) {
        answers.push({ held: await this.holds(space.id, offer.heads), heads: space.heads.slice(0, MAX_IDS) })
      } else if (may.kind === 'past') {
        answers.push({ held: [], heads: [may.removal] })
      } else {
        answers.push(isTaken[i] ? NOTHING_HELD : undefined)
      }
    }
    return answers
  }

  async answerProbes(probes: readonly Probe[]): Promise<boolean[][]> {
    const readable = await this.readable(probes.map(({ space }) => space))
    const answers: boolean[][] = []
    for (const { space, ids } of probes) answers.push(readable.includes(space) ? await this.holds(space, ids) : [])
    return answers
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
    const { changes, vouchers } = decodeBatch(body, this.host.protocol)
    this.received += changes.length
    const { intake } = this
    const offer = (): Promise<OfferResult> => intake.offer(changes, vouchers)
    const taking = this.policy.gather?.().then(offer) ?? offer()
    this.last = taking.catch(() => {})
    this.unsettled++
    const { added, known, rejected, lacking } = await taking
    if (added.length + known === changes.length) this.unsettled--
    this.added += added.length
    const bad = rejected.find(({ kind }) => kind === 'invalid')
    if (bad) throw violation(`it sent a change that cannot be taken: ${bad.reason}`)
    // A sender with protocol 1 would take a lack of room for a refusal, and stop.
    const told = rejected.filter(({ kind }) => kind !== 'overflow' || this.host.protocol > 1)
    const refusals = new Map(told.map((each) => [each.space, each]))
    return {
      lacking: lacking.length > 0 ? await this.toAcknowledge(lacking.slice(0, MAX_ACKED)) : [],
      refused: [...refusals.values()].slice(0, MAX_ACKED).map(({ space, kind, reason }) => {
        return {
          space,
          code: kind === 'quota' ? 'OVER_QUOTA' : kind === 'overflow' ? 'NO_ROOM' : 'REFUSED',
          message: reason,
        }
      }),
    }
  }

  /** Tries again what waits, since what decided it may have changed, and asks for what there was no room to keep. */
  async retry(concerning: ReadonlySet<Id> | undefined): Promise<void> {
    const { intake } = this
    const retrying = intake.retry(concerning)
    this.last = Promise.allSettled([this.last, retrying]).then(() => {})
    const { added } = await retrying
    this.added += added.length
    const dropped = [...intake.dropped].filter((space) => concerning?.has(space) ?? true)
    if (dropped.length === 0 || !this.proven) return
    // The gate may wait for the other side, and other sessions wait for this call.
    this.recall(this.readable(dropped).then((spaces) => spaces.filter((space) => intake.dropped.delete(space))))
  }

  /** Resolves once all that has come is dealt with. */
  async settled(): Promise<void> {
    await this.last
  }

  /** Resolves once the other side has been asked again for whatever this one has come to want. */
  async recalled(): Promise<void> {
    await this.host.questions.settled(this)
    await this.recalling
  }

  close(): void {
    this.intake.close()
    this.host.questions.forget(this)
  }

  /** The gate may be waiting for a proof, and the proof for this acknowledgement. Then they are asked for later. */
  private async toAcknowledge(lacking: readonly Id[]): Promise<Id[]> {
    const readable = this.readable(lacking)
    const prompt = await within(GATE_MS, readable)
    if (!prompt) this.recall(readable)
    return prompt ?? []
  }

  private recall(spaces: Id[] | Promise<Id[]>): void {
    this.recalling = Promise.allSettled([
      this.recalling,
      Promise.resolve(spaces).then((ids) => this.host.recall(ids)),
    ]).then(() => {})
  }

  /** Whether to take a space that is not held, or that the other side must not learn is held. */
  private async takes(offer: Offer): Promise<boolean> {
    const { space, type, owner } = offer
    if (!this.proven && (type !== IDENTITY_TYPE || !this.host.handshakeIdentities().includes(space))) {
      if (this.early.size < MAX_SPACES) this.early.add(space)
      return false
    }
    if (type !== IDENTITY_TYPE && this.policy.bringsNoSpaces?.()) return false
    const onLateYes = (): void => this.recall([space])
    if (type !== IDENTITY_TYPE && !(await this.host.questions.ask({ space, type, owner }, this, onLateYes)))
      return false
    this.accepted.delete(space)
    this.accepted.set(space, owner + type)
    if (this.accepted.size > MAX_ACCEPTED) this.accepted.delete(this.accepted.keys().next().value!)
    return true
  }

  private async readable(ids: readonly Id[]): Promise<Id[]> {
    if (ids.length === 0) return []
    const spaces = await this.policy.replica.spaces(ids)
    if (spaces.every((space) => space?.type === IDENTITY_TYPE)) return [...ids]
    const access = await this.host.gate(ids)
    return ids.filter((_, i) => spaces[i] && access[i]!.kind === 'all')
  }

  private async holds(space: Id, ids: readonly Id[]): Promise<boolean[]> {
    const distinct = [...new Set(ids)]
    const headers = await this.policy.replica.headers(distinct)
    const held = new Set(distinct.filter((_, i) => headers[i]?.space === space))
    return ids.map((id) => held.has(id))
  }

  private open(from: Source['from']): Intake {
    const { policy, host, proven } = this
    const { charge, maxWaitingBytes } = policy
    // Only the identity itself can have signed what its log takes, so before the proof it is the one to charge.
    const payer = (): Payer | undefined => {
      const uid = proven ? proven.uid : host.handshakeIdentities().at(-1)
      return uid && { uid, proven: proven !== undefined }
    }
    return policy.replica.intake({
      from,
      pool: host.pool,
      maxWaitingBytes: proven ? maxWaitingBytes : Math.min(maxWaitingBytes ?? Infinity, UNPROVEN_WAITING_BYTES),
      ignores: (space) => policy.shuns(space) || (!proven && !host.handshakeIdentities().includes(space)),
      expects: (space, owner, type) => {
        const offered = this.accepted.get(space)
        return type === undefined ? offered?.startsWith(owner) === true : offered === owner + type
      },
      charge: charge && ((addition, ledger) => charge(payer(), addition, ledger)),
      onlyIdentities: !proven,
    })
  }
}
