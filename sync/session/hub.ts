// All of one replica's sessions. It takes the news of each commit to those that it concerns, and to no others.

import type { Id } from '../../crypto/bytes.js'
import type { VarveError } from '../../core/errors.js'
import { changeSize, headerOf, type Change } from '../../core/format/changes/change.js'
import { Pool } from '../../core/ports/pool.js'
import type { CommitNews } from '../../core/ports/replica.js'
import { Board } from './board.js'
import type { Link } from './channel.js'
import { Lane } from './lane.js'
import { Pieces } from './pieces.js'
import type { Policy } from './policy.js'
import { Questions } from './questions.js'
import { Reminder } from './reminder.js'
import { Session, type SessionHost } from './session.js'
import { survey } from './survey.js'
import { MAX_FRESH } from './track.js'

export interface HubEvents {
  onProven?(session: Session): void
  onProgress?(session: Session): void
  onFormat2?(): void
  /** A space cannot be sent, and the session goes on. */
  onFailure?(session: Session, error: VarveError): void
  onEnd?(session: Session, why: VarveError): void
}

/** Sessions by a key, each forgotten under all its keys when it ends. */
class Index {
  private readonly sessions = new Map<Id, Set<Session>>()
  private readonly keys = new Map<Session, Id[]>()

  add(key: Id, session: Session): void {
    if (session.channel.failure) return
    this.sessions.set(key, (this.sessions.get(key) ?? new Set<Session>()).add(session))
    if (!this.keys.get(session)?.push(key)) this.keys.set(session, [key])
  }

  has(key: Id): boolean {
    return this.sessions.has(key)
  }

  get(key: Id): Iterable<Session> {
    return this.sessions.get(key) ?? []
  }

  forget(session: Session): void {
    for (const key of this.keys.get(session) ?? []) {
      const sessions = this.sessions.get(key)
      if (sessions?.delete(session) && sessions.size === 0) this.sessions.delete(key)
    }
    this.keys.delete(session)
  }
}

const POOL_BYTES = 96 << 20
const MAX_FRESH_BYTES = 64 << 10

/** A commit's changes as senders may keep them at hand: only a few small ones, and without their decoded bodies. */
function atHand(changes: readonly Change[] | undefined): Change[] | undefined {
  if (
    !changes ||
    changes.length > MAX_FRESH ||
    changes.reduce((sum, change) => sum + changeSize(change), 0) > MAX_FRESH_BYTES
  )
    return undefined
  return changes.map((change) => ({ ...headerOf(change), header: change.header, payload: change.payload }))
}

export class Hub {
  readonly sessions = new Set<Session>()
  readonly pool = new Pool(POOL_BYTES)
  readonly board: Board

  private readonly bySpace = new Index()
  private readonly byReader = new Index()
  private readonly reshared = new Set<Id>()
  /** Identities whose logs have grown, or of which more is wanted. */
  private readonly grown = new Set<Id>()
  private readonly resharing = new Lane(() => this.reshare())
  private readonly reminder: Reminder
  private readonly host: SessionHost
  private readonly stopListening: () => void
  private newsLost = false

  constructor(
    private readonly policy: Policy,
    private readonly events: HubEvents = {},
  ) {
    this.stopListening = policy.replica.onCommit(
      (news) => this.hear(news),
      (space) => this.bySpace.has(space),
    )
    this.reminder = new Reminder(policy.replica, () => {
      for (const { content, channel } of this.sessions) content.ask().catch((error: unknown) => channel.close(error))
    })
    this.host = {
      pieces: new Pieces(),
      questions: new Questions(policy),
      board: (this.board = new Board(policy.replica, this.sessions)),
      pool: this.pool,
      watch: (session, space) => this.bySpace.add(space, session),
      caughtUp: () => policy.replica.catchUp().then(() => this.resharing.run()),
      onProgress: (session) => events.onProgress?.(session),
      onFormat2: () => events.onFormat2?.(),
      onFailure: (session, error) => events.onFailure?.(session, error),
      onProven: (session) => {
        this.byReader.add(session.reader, session)
        this.reminder.arm()
        events.onProven?.(session)
      },
    }
  }

  open(link: Link): Session {
    const session = new Session(link, this.policy.forSession?.() ?? this.policy, this.host)
    this.sessions.add(session)
    void session.channel.ended.then((why) => {
      this.sessions.delete(session)
      for (const index of [this.bySpace, this.byReader]) index.forget(session)
      this.board.forget(session)
      this.events.onEnd?.(session, why)
    })
    return session
  }

  /** The proven sessions whose access is a uid's. */
  sessionsOf(reader: Id): Iterable<Session> {
    return this.byReader.get(reader)
  }

  /** Resolves once what had already come is committed. */
  async stop(why: VarveError): Promise<void> {
    this.stopListening()
    this.reminder.stop()
    this.board.stop()
    const sessions = [...this.sessions]
    for (const session of sessions) session.channel.close(why)
    await Promise.all(sessions.map((session) => session.receiver.settled()))
  }

  private hear(news: CommitNews | undefined): void {
    this.newsLost ||= !news
    if (this.sessions.size > 0) this.reminder.arm()
    for (const told of news?.spaces ?? []) {
      const each = { ...told, changes: atHand(told.changes) }
      for (const session of this.bySpace.get(each.space)) {
        const { arrivals = [] } = each
        const theirs = arrivals.filter(({ via }) => via === session.receiver.intake)
        // A relay is most often the only way between its users, so it sends at once. In a mesh, a peer offers first.
        const offerFirst = theirs.length < arrivals.length && this.policy.uid !== undefined
        session.sender.hear({ news: each, theirs, offerFirst })
        if (each.isIdentity) session.reviewKeys(each.space)
      }
      if (each.accessChanged) this.reshared.add(each.space)
      for (const uid of each.isIdentity ? [each.space] : (each.sought ?? [])) this.grown.add(uid)
    }
    if (news && !news.spaces.some(({ accessChanged, isIdentity, sought }) => accessChanged || isIdentity || sought))
      return
    this.resharing.run().catch((error: unknown) => this.sessions.forEach((session) => session.channel.close(error)))
  }

  /** Follows up changes of who may read what. */
  private async reshare(): Promise<void> {
    const { replica } = this.policy
    const [changed, grown, lost] = [[...this.reshared], [...this.grown], this.newsLost]
    this.grown.clear()
    this.reshared.clear()
    this.newsLost = false
    if (this.sessions.size === 0) return
    const spaces = new Set([
      ...changed,
      ...(await Promise.all(changed.map((space) => replica.dependentsOf(space)))).flat(),
    ])
    for (const space of spaces) {
      const readers = (await replica.audienceOf(space)).flatMap((uid) => [...this.byReader.get(uid)])
      for (const session of new Set([...this.bySpace.get(space), ...readers])) session.sender.mark(space, false)
    }
    for (const session of lost ? [...this.sessions].filter(({ proven }) => proven) : []) {
      await survey(session).catch((error: unknown) => session.channel.close(error))
      session.sender.markAll()
      if (session.uid) session.reviewKeys(session.uid)
    }
    const concerning = lost ? undefined : new Set([...spaces, ...grown])
    if (concerning?.size === 0) return
    for (const { follows } of this.sessions) follows.reconsider(concerning)
    const retries = [...this.sessions]
      .filter(({ receiver }) => receiver.mayRetry)
      .map((session) => session.receiver.retry(concerning).catch((error: unknown) => session.channel.close(error)))
    await Promise.all(retries)
  }
}
