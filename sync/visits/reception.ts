// The host's side of visits. A visitor proves one secret, and gets only what that is good for: every other request is
// refused. Without the secret, the answer is the same whatever is held here.

import { keyToBytes, type Id } from '../../crypto/bytes.js'
import { randomBytes } from '../../crypto/random.js'
import { verify } from '../../crypto/signature.js'
import { VarveError } from '../../core/errors.js'
import { inIdentity } from '../../core/format/changes/change.js'
import { NOBODY, type Intake, type OfferResult } from '../../core/ports/replica.js'
import { Channel, type Link } from '../session/channel.js'
import type { Hub } from '../session/hub.js'
import { Outbox } from '../session/outbox.js'
import { Pieces } from '../session/pieces.js'
import type { Policy } from '../session/policy.js'
import { decodeBatch, type Batch } from '../wire/batch.js'
import { Kind, violation, type Frame } from '../wire/frames.js'
import { ACK, HELLO, PIECE, PIECES_HELD, type Ack } from '../wire/messages.js'
import { CLAIM, claimMessage, FINDING, MAIL, VisitKind, visitLimit, type Finding } from '../wire/visits.js'
import { Guesses, type Origin } from './guesses.js'
import { Mailboxes } from './mailboxes.js'
import { heldIdentities, pour, withIdentities } from './pouring.js'

/** What a relay adds to a peer's way of receiving. */
export interface HouseRules {
  mailboxes?: Mailboxes
  guessesPerSecond?: number
  /** Whether an inviter's invitations let in this uid, or someone who has none yet. */
  admits?(inviter: Id, uid: Id | undefined): boolean
  /** Whether an identity may be fetched from here. */
  serves?(uid: Id): Promise<boolean>
  /** Who pays for a guest, if they do not themselves. */
  sponsorOf?(uid: Id, inviter: Id): Id | undefined
}

const MAIL_WAIT_MS = 4000
const MAX_BROUGHT_BYTES = 32 << 20
const WAITING_BYTES = 1 << 20

type Found = Pick<Finding, 'verdict'> & Partial<Finding>

export class Reception {
  readonly guesses: Guesses
  private readonly calls = new Set<Call>()

  constructor(
    readonly policy: Policy,
    readonly hub: Hub,
    readonly rules: HouseRules = {},
  ) {
    this.guesses = new Guesses(rules.guessesPerSecond)
  }

  open(link: Link, origin: Origin): Channel {
    const call = new Call(this, link, origin)
    this.calls.add(call)
    void call.channel.ended.then(() => this.calls.delete(call))
    return call.channel
  }

  /** Whether a connection carries a visit whose claim was good. */
  serves(connection: object): boolean {
    for (const call of this.calls) if (call.origin.connection === connection && call.isAdmitted) return true
    return false
  }

  stop(): void {
    for (const { channel } of this.calls) channel.close(new VarveError('STOPPED', 'it was stopped'))
  }
}

/** One visit. */
class Call {
  readonly channel: Channel

  private readonly nonce = randomBytes(16)
  private readonly pieces = new Pieces()
  private readonly greeted: Promise<unknown>
  private readonly asked = new Set<number>()
  private hasClaimed = false
  private invitation: { space: Id; key: Id; inviter: Id } | undefined
  private uids: Id[] = []
  private guest: { uid: Id; intake: Intake } | undefined
  private brought = 0
  private open = 0
  private idle: ReturnType<typeof setTimeout> | undefined

  constructor(
    private readonly house: Reception,
    link: Link,
    readonly origin: Origin,
  ) {
    const channel = (this.channel = new Channel(link, house.policy, (frame) => this.serve(frame), visitLimit))
    channel.send(Kind.hello, HELLO.encode({ uid: undefined, nonce: this.nonce }))
    this.greeted = channel.expect(Kind.hello).then(HELLO.decode)
    this.greeted.catch((error: unknown) => channel.close(error))
    void channel.ended.then(() => {
      clearTimeout(this.idle)
      this.guest?.intake.close()
    })
    this.rest()
    channel.start()
  }

  get isAdmitted(): boolean {
    return this.invitation !== undefined || this.uids.length > 0
  }

  private rest(): void {
    if (this.open > 0 || this.channel.failure) return
    const end = (): void => this.channel.close(new VarveError('STOPPED', 'the visit asked for nothing more'))
    this.idle = setTimeout(end, this.house.policy.silenceMs)
  }

  private async serve(frame: Frame): Promise<Uint8Array> {
    this.open++
    clearTimeout(this.idle)
    try {
      await this.greeted
      if (frame.kind === Kind.batch) return ACK.encode(await this.takeIdentity(frame.body))
      if (frame.kind !== Kind.piece) return FINDING.encode({ uids: [], letter: undefined, ...(await this.find(frame)) })
      if (!this.invitation) throw violation('a piece without an invitation')
      const next = this.pieces.add('', true, PIECE.decode(frame.body))
      const isWhole = typeof next !== 'number'
      return PIECES_HELD.encode(isWhole ? { next: 0, ack: await this.takeIdentity(next) } : { next, ack: undefined })
    } finally {
      this.open--
      this.rest()
    }
  }

  private async find({ kind, body }: Frame): Promise<Found> {
    if (visitLimit(kind) === undefined || this.asked.has(kind)) throw violation('a request out of turn')
    this.asked.add(kind)
    if (kind === VisitKind.pull) return this.pull()
    if (kind === VisitKind.join) return this.join(decodeBatch(body))
    if (this.hasClaimed) throw violation('a second claim')
    this.hasClaimed = true
    const refund = this.house.guesses.pay(this.origin)
    if (!refund) return { verdict: 'busy' }
    if (kind === VisitKind.post) return this.post(body, refund)
    const found = await (kind === VisitKind.collect ? this.collect(body) : this.prove(kind, body))
    if (found.verdict !== 'unknown') refund()
    return found
  }

  private async prove(kind: number, body: Uint8Array): Promise<Found> {
    const { policy, rules } = this.house
    const { space, key, signature } = CLAIM.decode(body)
    const { localPeer, remotePeer } = this.channel.link
    const message = claimMessage(kind, space, remotePeer, localPeer, this.nonce)
    // Nothing is read for a false one, so not even its time depends on what is held.
    if (!verify({ publicKey: keyToBytes(key), message, signature })) return { verdict: 'unknown' }
    if (kind === VisitKind.recovery) {
      for (const uid of await policy.replica.identitiesRecoveredBy(key))
        if ((await rules.serves?.(uid)) ?? true) this.uids.push(uid)
      return { verdict: this.uids.length > 0 ? 'yes' : 'unknown', uids: this.uids }
    }
    const found = await policy.replica.invitation(space, key)
    if (!found?.isOpen) return { verdict: found ? 'closed' : 'unknown' }
    // A former member hears nothing more of the space, and could pass no join on.
    if (policy.uid && (await policy.replica.access(policy.uid, [space]))[0]!.kind !== 'all')
      return { verdict: 'unknown' }
    if (rules.admits?.(found.inviter!, this.provenUid) === false) return { verdict: 'refused' }
    this.invitation = { space, key, inviter: found.inviter! }
    return { verdict: 'yes' }
  }

  /** The uid that the same peer has proved in a session. */
  private get provenUid(): Id | undefined {
    const { remotePeer } = this.channel.link
    for (const { uid, channel } of this.house.hub.sessions)
      if (uid && !channel.failure && channel.link.remotePeer === remotePeer) return uid
    return undefined
  }

  private async isOpen(): Promise<boolean> {
    const { space, key } = this.invitation!
    return (await this.house.policy.replica.invitation(space, key))?.isOpen === true
  }

  private async pull(): Promise<Found> {
    const { invitation, channel } = this
    const { replica } = this.house.policy
    if (!this.isAdmitted) throw violation('a pull without a good claim')
    // They are read before the gate is asked, so nothing written after a close is among what they cover.
    const logs = await (invitation ? withIdentities(replica, invitation.space) : heldIdentities(replica, this.uids))
    const isWhole = await pour(
      replica,
      logs,
      new Outbox(channel, replica, () => {}),
      invitation && (() => this.isOpen()),
    )
    return { verdict: isWhole ? 'yes' : 'closed' }
  }

  private async takeIdentity(body: Uint8Array): Promise<Ack> {
    if ((this.brought += body.length) > MAX_BROUGHT_BYTES) throw violation('too much in one visit')
    const batch = decodeBatch(body)
    if (!batch.changes.every(inIdentity)) throw violation('a visitor brings only an identity and a join')
    const [rejected] = (await this.take(batch)).rejected
    const code = rejected?.kind === 'quota' ? 'OVER_QUOTA' : 'REFUSED'
    return { lacking: [], refused: rejected ? [{ space: rejected.space, code, message: rejected.reason }] : [] }
  }

  private async join(batch: Batch): Promise<Found> {
    const { policy, rules } = this.house
    const [change, more] = batch.changes
    if (!change?.control || more || change.space !== this.invitation?.space) throw violation('it brought no join')
    if (rules.admits?.(this.invitation.inviter, change.author) === false) return { verdict: 'refused' }
    const { rejected } = await this.take(batch)
    if (rejected.some(({ kind }) => kind === 'quota')) return { verdict: 'full' }
    const [held] = await policy.replica.headers([change.id])
    if (held && (await policy.replica.membership(change.author, change.space)).isMember) return { verdict: 'yes' }
    return { verdict: (await this.isOpen()) ? 'refused' : 'closed' }
  }

  /** All that a visit brings is by one author. It is taken as a stranger's, so only what speaks for itself is stored. */
  private async take({ changes, vouchers }: Batch): Promise<OfferResult> {
    const { invitation, house } = this
    const { replica, charge } = house.policy
    const uid = this.guest?.uid ?? changes[0]?.author
    if (!invitation || !uid || changes.some(({ author }) => author !== uid))
      throw violation('a visitor brings one identity, with an invitation')
    const payer = { uid, proven: false, sponsor: house.rules.sponsorOf?.(uid, invitation.inviter) }
    this.guest ??= {
      uid,
      intake: replica.intake({
        from: { uid: NOBODY },
        pool: house.hub.pool,
        maxWaitingBytes: WAITING_BYTES,
        ignores: (space) => house.policy.shuns(space) || house.rules.admits?.(invitation.inviter, uid) === false,
        expects: (space, owner) => space === uid && owner === uid,
        charge: charge && ((addition, ledger) => charge(payer, addition, ledger)),
      }),
    }
    const result = await this.guest.intake.offer((await this.isOpen()) ? changes : [], vouchers)
    const bad = result.rejected.find(({ kind }) => kind === 'invalid')
    if (bad) throw violation(`it sent a change that cannot be taken: ${bad.reason}`)
    return result
  }

  private async post(body: Uint8Array, refund: () => void): Promise<Found> {
    const { mailboxes } = this.house.rules
    const { mailbox, letter } = MAIL.decode(body)
    if (!letter) throw violation('a post without a letter')
    if (!mailboxes) return { verdict: 'refused' }
    const isNew = !mailboxes.get(mailbox)
    if (!isNew) refund()
    const box = mailboxes.post(mailbox, letter, this.origin.address)
    // The device learns at once that its letter is here.
    const answer = isNew ? undefined : await mailboxes.wait(box, MAIL_WAIT_MS, this.channel.ended)
    this.uids = answer ? [answer.uid] : []
    return { verdict: 'yes', uids: this.uids, letter: answer?.letter }
  }

  private async collect(body: Uint8Array): Promise<Found> {
    const { mailboxes } = this.house.rules
    const { mailbox, letter } = MAIL.decode(body)
    const uid = this.provenUid
    if (!mailboxes || !uid) return { verdict: 'refused' }
    const box = mailboxes.get(mailbox)
    if (box && letter) mailboxes.answer(box, { uid, letter })
    return { verdict: box ? 'yes' : 'unknown', letter: box?.letter }
  }
}
