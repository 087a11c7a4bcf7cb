// One conversation between two replicas, over any link: the handshake, reconciliation, and then live changes.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { Pool, type Holder } from '../../core/ports/pool.js'
import { NOBODY, type Access, type SpaceSummary } from '../../core/ports/replica.js'
import { Kind, violation, type Frame } from '../wire/frames.js'
import { ACK, ANSWERS, FOLLOW, HELD, MAX_FOLLOWS, OFFERS, PIECE, PIECES_HELD, PROBES } from '../wire/messages.js'
import { Channel, type Link } from './channel.js'
import { Credentials } from './credentials.js'
import { Gate } from './gate.js'
import { Lane } from './lane.js'
import type { Pieces } from './pieces.js'
import type { Policy } from './policy.js'
import { Questions } from './questions.js'
import { Receiver } from './receiver.js'
import { Sender } from './sender.js'
import { differingSpaces } from './summaries.js'

export interface SessionHost {
  /** They outlast a session. */
  readonly pieces: Pieces
  readonly questions: Questions
  /** Bounds what all sessions together keep at the other sides' asking. */
  readonly pool: Pool
  watch(session: Session, space: Id): void
  /** The other side is known now, so changes of access can concern the session. */
  onProven(session: Session): void
  /** Resolves once all news so far has reached the sessions that it concerns. */
  caughtUp(): Promise<void>
  onProgress(session: Session): void
  onFailure(session: Session, error: VarveError): void
}

const ALL: Access = { kind: 'all' }

// The memory that it takes to track one space.
const TRACKED_BYTES = 600

export class Session implements Holder {
  readonly channel: Channel
  readonly gate: Gate
  readonly sender: Sender
  readonly receiver: Receiver
  /** The other side is a configured relay. */
  readonly entrusted: boolean
  /** Resolves once both sides have proved themselves, and know in which spaces they differ. */
  readonly ready: Promise<void>
  /** The other side's uid, once it is proved. */
  uid: Id | undefined
  proven = false

  private readonly credentials: Credentials
  private readonly greeted: Promise<void>
  private readonly followed = new Set<Id>()
  private readonly syncing = new Lane(() => this.sync())
  private readonly flushing = new Lane(() => this.flush())
  private readonly recalling = new Lane(() => this.sendRecalls())
  private readonly wanted = new Set<Id>()
  private reconciled = false
  private recalls = 0

  constructor(
    link: Link,
    private readonly policy: Policy,
    private readonly host: SessionHost,
  ) {
    const channel = (this.channel = new Channel(link, policy, (frame) => this.answer(frame)))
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
      onProgress: () => host.onProgress(this),
      onFailure: (error) => host.onFailure(this, error),
    })
    this.receiver = new Receiver(policy, {
      protocol: channel.protocol,
      // A configured relay is told what is held of a space that this side's uid once could read, too.
      gate: async (spaces) =>
        (await this.gate.toKnow(spaces)).map((may) => (this.entrusted && may.kind === 'past' ? ALL : may)),
      handshakeIdentities: () => this.credentials.identities,
      keep: (piece) => host.pieces.add(link.remotePeer, this.proven, piece),
      recall: (spaces) => this.recall(spaces),
      questions: host.questions,
      pool: host.pool,
    })
    this.greeted = this.credentials.greet()
    this.ready = this.start()
    this.ready.catch((error: unknown) => channel.close(error))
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

  shed(): void {
    this.host.pool.report(this, 0)
    this.channel.close(new VarveError('REFUSED', 'it is short of memory, and this connection names the most spaces'))
  }

  /** Asks for spaces by name. */
  async follow(spaces: readonly Id[]): Promise<void> {
    await this.ready
    await this.sendFollows(spaces)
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

  /** Tracks all that the other side is to have, and gives what it may read whole, identities included, or in part. */
  async survey(): Promise<{ whole: SpaceSummary[]; past: Id[] }> {
    const { replica } = this.policy
    const shared = this.reader === NOBODY ? [] : await replica.sharedWith(this.reader)
    const ids = [
      ...new Set([...shared.map(({ space }) => space), ...(this.entrusted ? await this.policy.follows() : [])]),
    ]
    for (const id of ids) this.sender.track(id, false)
    const held = (await replica.spaces(ids)).filter((space) => space !== undefined)
    const access = await this.gate.toHave(held.map(({ id }) => id))
    const whole = held.filter((_, i) => access[i]!.kind === 'all')
    const uids = new Set(this.credentials.identities)
    for (const named of await Promise.all(whole.map(({ id }) => replica.identitiesOf(id))))
      for (const uid of named) uids.add(uid)
    for (const uid of uids) this.sender.track(uid, true)
    const past = held.filter((_, i) => access[i]!.kind === 'past').map(({ id }) => id)
    const logs = (await replica.spaces([...uids])).filter((log) => log?.type === IDENTITY_TYPE) as SpaceSummary[]
    return { whole: [...new Map([...logs, ...whole].map((space) => [space.id, space])).values()], past }
  }

  private async start(): Promise<void> {
    await this.greeted
    await this.credentials.confirm()
    this.uid = this.credentials.hello!.uid
    this.proven = true
    this.receiver.trust(this.uid, this.entrusted)
    this.host.onProven(this)
    const { whole: spaces, past } = await this.survey()
    const differing = new Set(await differingSpaces(this.channel, spaces, this.credentials.salt))
    for (const space of spaces) if (!differing.has(space.id)) this.sender.assume(space)
    this.reconciled = true
    for (const id of [...differing, ...past]) this.sender.mark(id, true)
    this.sender.release()
    await this.sendFollows(await this.policy.follows())
    this.host.onProgress(this)
  }

  private async sendFollows(ids: readonly Id[]): Promise<void> {
    // One that turns out not to be public is named only to those who may read it.
    const [spaces, access] = [await this.policy.replica.spaces(ids), ids.length > 0 ? await this.gate.toKnow(ids) : []]
    const named = ids.filter((_, i) => !spaces[i] || access[i]!.kind === 'all').slice(0, MAX_FOLLOWS)
    if (this.entrusted) for (const id of named) this.sender.mark(id, false)
    if (named.length > 0) await this.channel.request(Kind.follow, FOLLOW.encode(named))
  }

  private async recall(spaces: readonly Id[]): Promise<void> {
    for (const space of spaces) this.wanted.add(space)
    if (spaces.length > 0) await this.recalling.run()
  }

  /** Those that come together share a request, since the other side bounds how many may be open. */
  private async sendRecalls(): Promise<void> {
    const spaces = [...this.wanted]
    this.wanted.clear()
    this.recalls++
    await this.ready
    await this.channel.request(Kind.follow, FOLLOW.encode(spaces))
  }

  private async flush(): Promise<void> {
    await this.ready
    await this.receiver.settled()
    await this.host.caughtUp()
    await this.receiver.recalled()
    await this.sender.flush()
  }

  private async sync(): Promise<void> {
    await this.ready
    this.sender.retry()
    await this.flushing.run()
    const { recalls } = this
    await this.channel.request(Kind.flush)
    // What has just come may have given the other side a right to more, or made this side ask for more.
    await this.flushing.run()
    if (this.recalls > recalls) await this.channel.request(Kind.flush)
    for (const failure of this.sender.failures.values()) throw failure
  }

  private async answer({ kind, body }: Frame): Promise<Uint8Array | void> {
    await this.greeted
    if (kind === Kind.prove) return this.credentials.prove()
    if (kind === Kind.offer)
      return ANSWERS.encode(await this.receiver.answerOffers(OFFERS.decode(body)).finally(() => this.weigh()))
    if (kind === Kind.probe) return HELD.encode(await this.receiver.answerProbes(PROBES.decode(body)))
    if (kind === Kind.flush) return this.flushing.run()
    if (kind === Kind.batch) return ACK.encode(await this.receiver.take(body).finally(() => this.host.onProgress(this)))
    if (kind === Kind.piece) return PIECES_HELD.encode(await this.receiver.takePiece(PIECE.decode(body)))
    if (!this.proven) throw violation('a follow before its proof')
    for (const space of FOLLOW.decode(body)) {
      if (this.followed.add(space).size > MAX_FOLLOWS) throw violation(`it follows more than ${MAX_FOLLOWS} spaces`)
      this.sender.mark(space, false, true)
    }
    this.weigh()
  }

  private weigh(): void {
    if (!this.channel.failure) this.host.pool.report(this, TRACKED_BYTES * (this.followed.size + this.receiver.noted))
  }
}
