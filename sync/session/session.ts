// One conversation between two replicas, over any link: the handshake, reconciliation, and then live changes.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { Pool, type Holder } from '../../core/ports/pool.js'
import { NOBODY, type Access } from '../../core/ports/replica.js'
import { within } from '../../core/values/within.js'
import { Kind, type Frame } from '../wire/frames.js'
import { Board } from './board.js'
import { Channel, type Link } from './channel.js'
import { Content } from './content.js'
import { Credentials } from './credentials.js'
import { Follows } from './follows.js'
import { Gate } from './gate.js'
import { Lane } from './lane.js'
import { NoteSender } from './notes.js'
import type { Pieces } from './pieces.js'
import type { Policy } from './policy.js'
import { Questions } from './questions.js'
import { Receiver } from './receiver.js'
import { addedRequest, answer } from './requests.js'
import { Sender } from './sender.js'
import { differingSpaces } from './summaries.js'
import { survey } from './survey.js'

export interface SessionHost {
  /** They outlast a session. */
  readonly pieces: Pieces
  readonly questions: Questions
  readonly board: Board
  /** Bounds what all sessions together keep at the other sides' asking. */
  readonly pool: Pool
  watch(session: Session, space: Id): void
  /** The other side is known now, so changes of access can concern the session. */
  onProven(session: Session): void
  /** Resolves once all news so far has reached the sessions that it concerns. */
  caughtUp(): Promise<void>
  onProgress(session: Session): void
  /** The other side turns out to share one more format 2 space. */
  onFormat2(): void
  onFailure(session: Session, error: VarveError): void
}

const ALL: Access = { kind: 'all' }

// The memory that it takes to track one space.
const TRACKED_BYTES = 600
// A handshake may take this many times the limit on silence. What it stored stays, so the next has less to do.
const PROOF_PATIENCE = 100

export class Session implements Holder {
  readonly channel: Channel
  readonly credentials: Credentials
  readonly gate: Gate
  readonly sender: Sender
  readonly receiver: Receiver
  readonly follows: Follows = new Follows(this)
  readonly content: Content = new Content(this)
  readonly notes: NoteSender = new NoteSender(this)
  /** The other side is a configured relay. */
  readonly entrusted: boolean
  /** Resolves once both sides have proved themselves, and know in which spaces they differ. */
  readonly ready: Promise<void>
  /** The other side's uid, once it is proved. */
  uid: Id | undefined
  proven = false
  /** The spaces in which the two sides differed at the start. */
  differing: readonly Id[] = []

  private readonly greeted: Promise<void>
  private readonly syncing = new Lane(() => this.sync())
  private readonly exchanging = new Lane(() => this.exchangeAll())
  private readonly flushing = new Lane(() => this.sendAll())
  private reconciled = false

  constructor(
    link: Link,
    readonly policy: Policy,
    readonly host: SessionHost,
  ) {
    const limitOf = (kind: number): number | undefined => addedRequest(kind, channel.protocol)?.maxBytes
    const channel: Channel = (this.channel = new Channel(link, policy, (frame) => this.answer(frame), limitOf))
    this.entrusted = policy.entrusts(link.remotePeer)
    this.credentials = new Credentials(channel, policy, (uids) => this.sender.sendIdentities(uids))
    this.gate = new Gate(policy.replica, channel.protocol, {
      reader: async () => (this.proven ? this.credentials.confirm().then(() => this.reader) : undefined),
      onOutdated: (error) => host.onFailure(this, error),
    })
    this.sender = new Sender(channel, policy.replica, {
      gate: (spaces) => this.gate.toHave(spaces),
      standsIn: this.entrusted ? policy.uid : undefined,
      watch: (space) => host.watch(this, space),
      onFormat2: () => host.onFormat2(),
      onProgress: () => host.onProgress(this),
      onFailure: (error) => host.onFailure(this, error),
    })
    this.receiver = new Receiver(policy, {
      protocol: channel.protocol,
      gate: (spaces) => this.mayKnow(spaces),
      handshakeIdentities: () => this.credentials.identities,
      keep: (piece) => host.pieces.add(link.remotePeer, this.proven, piece),
      recall: (spaces) => this.follows.recall(spaces),
      questions: host.questions,
      pool: host.pool,
    })
    this.greeted = this.credentials.greet()
    this.ready = this.start()
    this.ready.then(() => this.content.ask()).catch((error: unknown) => channel.close(error))
    void channel.ended.then(() => {
      this.receiver.close()
      host.pool.report(this, 0)
    })
    channel.start()
  }

  /** Whose access decides what is sent. A configured relay is given what this side's own uid may read. */
  get reader(): Id {
    return (this.entrusted ? this.policy.uid : this.uid) ?? NOBODY
  }

  get state(): 'connecting' | 'syncing' | 'connected' {
    return !this.reconciled ? 'connecting' : this.sender.busy || this.syncing.busy ? 'syncing' : 'connected'
  }

  /** Resolves once each side has dealt with all that the other held at the call. */
  synced(): Promise<void> {
    return this.syncing.run()
  }

  /** As `synced`, but a space that was refused is neither tried again nor a reason to reject. */
  exchange(): Promise<void> {
    return this.exchanging.run()
  }

  /** Resolves once the other side has dealt with all that was held here at the call. */
  flush(): Promise<void> {
    return this.flushing.run()
  }

  /** As the gate says; but a configured relay is told what is held of a space that this side's uid once could read, too. */
  async mayKnow(spaces: readonly Id[]): Promise<Access[]> {
    return (await this.gate.toKnow(spaces)).map((may) => (this.entrusted && may.kind === 'past' ? ALL : may))
  }

  shed(): void {
    this.host.pool.report(this, 0)
    this.channel.close(new VarveError('REFUSED', 'it is short of memory, and this connection names the most spaces'))
  }

  /** Asks for spaces by name. */
  async follow(spaces: readonly Id[]): Promise<void> {
    await this.ready
    await this.follows.send(spaces)
  }

  /** Call when an identity's log has grown. If that ends a key of this connection, the connection ends. */
  reviewKeys(uid: Id): void {
    const review = async (): Promise<void> => {
      if (uid === this.uid) await this.credentials.confirm()
      if (uid !== this.policy.uid) return
      // Passing the log on first lets the other side learn of a revocation that this device heard of elsewhere.
      await this.sender.sendIdentities([uid])
      await this.policy.replica.signAsDevice(uid, new Uint8Array())
    }
    if (this.proven) review().catch((error: unknown) => this.channel.close(error))
  }

  private async start(): Promise<void> {
    await this.awaitProof()
    this.uid = this.credentials.hello!.uid
    this.proven = true
    this.receiver.trust(this.uid, this.entrusted)
    this.host.onProven(this)
    const { whole: spaces, past } = await survey(this)
    const differing = new Set(await differingSpaces(this.channel, spaces, this.credentials.salt))
    for (const space of spaces) if (!differing.has(space.id)) this.sender.assume(space)
    this.reconciled = true
    if (this.policy.replica.receipts && this.policy.uid) this.differing = [...differing]
    for (const id of [...differing, ...past]) this.sender.mark(id, true)
    this.sender.release()
    await this.follows.send(await this.policy.follows())
    this.host.onProgress(this)
  }

  /** Any byte ends a silence, so without a deadline one who proves nothing could stay for ever by trickling them. */
  private async awaitProof(): Promise<void> {
    const ms = Math.min(PROOF_PATIENCE * this.policy.silenceMs, 2 ** 31 - 1)
    const proving = this.greeted.then(() => {
      this.channel.mayNudge = true
      return this.credentials.confirm().then(() => true)
    })
    if (!(await within(ms, proving))) throw new VarveError('TIMED_OUT', `no proof came for ${ms / 1000} s`)
  }

  private async sendAll(): Promise<void> {
    await this.ready
    await this.receiver.settled()
    await this.host.caughtUp()
    await this.receiver.recalled()
    await this.sender.flush()
  }

  private async exchangeAll(): Promise<void> {
    await this.flush()
    const { recalls } = this.follows
    await this.channel.request(Kind.flush)
    // What has just come may have given the other side a right to more, or made this side ask for more.
    await this.flush()
    if (this.follows.recalls > recalls) await this.channel.request(Kind.flush)
    await this.content.ask()
  }

  private async sync(): Promise<void> {
    await this.ready
    this.sender.retry()
    await this.exchange()
    for (const failure of this.sender.failures.values()) throw failure
  }

  private async answer(frame: Frame): Promise<Uint8Array | void> {
    await this.greeted
    try {
      return await answer(this, frame)
    } finally {
      this.weigh()
      if (frame.kind === Kind.batch) this.host.onProgress(this)
    }
  }

  private weigh(): void {
    if (!this.channel.failure)
      this.host.pool.report(this, TRACKED_BYTES * (this.follows.theirs.size + this.receiver.noted))
  }
}
