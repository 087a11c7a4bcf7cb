// The sending half of a session: keeps the other side up to date with each space that it is to have.

import type { Id } from '../../crypto/bytes.js'
import { isUnreadable, VarveError } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { logPages } from '../../core/ports/log-pages.js'
import type { Access, CommitNews, Replica, SpaceSummary } from '../../core/ports/replica.js'
import { MAX_SPACES, type Ack } from '../wire/messages.js'
import type { Channel } from './channel.js'
import { Lane } from './lane.js'
import { negotiate, without, type Goal, type Runs } from './negotiation.js'
import { Outbox } from './outbox.js'
import { formerTips, rootControls } from './selections.js'

/** What is known of the other side's copy of one space. */
interface Track {
  /** Only an identity's log is sent without asking the gate, so a claimed uid is tracked apart from a space. */
  identity: boolean
  /** It has, or has been sent, the log below this index. Absent if it must be asked. */
  cursor?: number | undefined
  /** Later runs of the log that came from it. */
  theirs?: Runs
  /** The removal whose past it has been sent. */
  removal?: Id
  declined?: boolean
  /** The last changes went without asking, so asking may mend a gap. */
  unasked?: boolean
  /** The newest entries, if they are at hand. */
  fresh?: { from: number; changes: readonly Change[] } | undefined
  /** While it is over a quota: the length of the log when that was last searched for removals. */
  pressed?: number
  /** Its identities are tracked. */
  known?: boolean
}

export interface SenderHost {
  /** What the other side may have of each space now. It waits while that side's key is in doubt. */
  gate(spaces: readonly Id[]): Promise<Access[]>
  /** For a configured relay: this side's uid, whose access `gate` gives. */
  standsIn: Id | undefined
  /** The news of this space concerns the session from now on. */
  watch(space: Id): void
  onProgress(): void
  onFailure(error: VarveError): void
}

export const MAX_FRESH = 64

export class Sender {
  readonly outbox: Outbox
  /** Why some spaces are not sent. `retry` tries them again. */
  readonly failures = new Map<Id, VarveError>()

  private readonly tracks = new Map<Id, Track>()
  private readonly dirty = { spaces: new Set<Id>(), identities: new Set<Id>() }
  // Identities have a lane of their own, so that a revocation or a new proof never waits behind a long transfer.
  private readonly identityLane = new Lane(() => this.round(this.dirty.identities))
  private readonly spaceLane = new Lane(async () => (this.released ? this.round(this.dirty.spaces) : undefined))
  private released = false

  constructor(
    private readonly channel: Channel,
    private readonly replica: Replica,
    private readonly host: SenderHost,
  ) {
    this.outbox = new Outbox(channel, replica, (ack) => this.acknowledge(ack))
  }

  get busy(): boolean {
    return this.identityLane.busy || this.spaceLane.busy
  }

  /** Starts to track a space, or a claimed uid. Nothing is sent until it is marked. */
  track(id: Id, identity: boolean): Track {
    let track = this.tracks.get(id)
    if (!track) {
      this.tracks.set(id, (track = { identity }))
      this.host.watch(id)
    }
    track.identity &&= identity
    return track
  }

  /** Until this is called only identities are sent, since the other side may not have finished its handshake. */
  release(): void {
    this.released = true
    this.spaceLane.run().catch((error: unknown) => this.channel.close(error))
  }

  /** Notes that the other side has a space as it stood, with its identities tracked. */
  assume({ id, type, length }: SpaceSummary): void {
    const track = this.track(id, type === IDENTITY_TYPE)
    track.cursor ??= length
    track.known ??= true
  }

  /** Looks at a space again soon. With `ask`, it asks the other side what it has, even if that declined it. */
  mark(id: Id, identity: boolean, ask = false): void {
    const track = this.track(id, identity)
    if (ask) Object.assign(track, { cursor: undefined, removal: undefined, declined: false })
    this.dirty[track.identity ? 'identities' : 'spaces'].add(id)
    ;(track.identity ? this.identityLane : this.spaceLane).run().catch((error: unknown) => this.channel.close(error))
  }

  /**
   * @param theirs The new entries that the other side brought, which need not go back.
   * @param offerFirst Another peer brought some, and may be sending them there too.
   */
  hear(news: CommitNews['spaces'][number], theirs: readonly { from: number; to: number }[], offerFirst: boolean): void {
    const { space, from, changes, newIdentities } = news
    const track = this.tracks.get(space)
    if (!track) return
    if (newIdentities.length > 0) track.known = false
    for (const run of theirs) {
      if (track.cursor === run.from) track.cursor = run.to
      else if (track.cursor !== undefined) (track.theirs ??= []).push([run.from, run.to])
    }
    if (offerFirst) track.cursor = undefined
    else if (track.cursor === news.to) track.fresh = undefined
    else if (changes) {
      const { fresh } = track
      const joins = fresh && fresh.from + fresh.changes.length === from && fresh.changes.length < MAX_FRESH
      track.fresh = joins ? { from: fresh.from, changes: [...fresh.changes, ...changes] } : { from, changes }
    }
    this.mark(space, track.identity)
  }

  /** For when news was lost. */
  markAll(): void {
    for (const [id, track] of this.tracks) {
      track.known = false
      this.mark(id, track.identity)
    }
  }

  retry(): void {
    for (const id of [...this.failures.keys()]) {
      this.failures.delete(id)
      this.tracks.get(id)!.pressed = 0
      this.mark(id, true, true)
    }
  }

  /** Resolves once the other side has all of these identities' logs that is held here. */
  async sendIdentities(uids: readonly Id[]): Promise<void> {
    for (const uid of uids) {
      this.track(uid, true)
      this.dirty.identities.add(uid)
    }
    await this.identityLane.run()
    await this.outbox.acknowledged()
  }

  /** Resolves once the other side has dealt with all that was held here at the call. */
  async flush(): Promise<void> {
    // An acknowledgement may say that a change came without its past, and that takes a second pass.
    for (let pass = 0; pass < 2; pass++) {
      await this.spaceLane.run()
      await this.sendIdentities([])
    }
  }

  private acknowledge({ lacking, refused }: Ack): void {
    for (const { space, code, message } of refused) {
      if (this.tracks.has(space))
        this.fail(space, new VarveError(code === 'OVER_QUOTA' ? code : 'REFUSED', `the other side says: ${message}`))
    }
    for (const space of lacking) if (this.tracks.get(space)?.unasked) this.mark(space, true, true)
    this.host.onProgress()
  }

  private fail(space: Id, error: VarveError): void {
    if (!this.failures.has(space)) this.host.onFailure(error)
    this.failures.set(space, error)
    if (error.code === 'OVER_QUOTA') this.mark(space, true)
  }

  private async round(dirty: Set<Id>): Promise<void> {
    const ids = [...dirty].filter((id) => !this.failures.has(id) && !this.tracks.get(id)!.declined)
    const overQuota = [...dirty].filter((id) => this.failures.get(id)?.code === 'OVER_QUOTA')
    dirty.clear()
    for (let at = 0; at < ids.length && !this.channel.failure; at += MAX_SPACES) {
      const spaces = (await this.replica.spaces(ids.slice(at, at + MAX_SPACES))).filter((space) => space !== undefined)
      const onlyIdentities = dirty === this.dirty.identities
      await this.bringUp(spaces.filter(({ type }) => !onlyIdentities || type === IDENTITY_TYPE))
    }
    if (dirty === this.dirty.spaces) for (const id of overQuota) await this.press(id)
    if (ids.length > 0) this.host.onProgress()
  }

  /**
   * A removal must get through a spent quota, and so must its past. So the control changes that the other side lacks go
   * ahead, to wait there as the reason for what follows. It is tried once for each new control change.
   */
  private async press(id: Id): Promise<void> {
    const { replica, channel, outbox } = this
    const track = this.tracks.get(id)!
    const [space] = await replica.spaces([id])
    const since = track.pressed ?? 0
    if (!space || since === (track.pressed = space.length) || (await this.accessTo([space]))[0]!.kind !== 'all') return
    if (since > 0 && (await rootControls(replica, id, [[since, space.length]])).length === 0) return
    await outbox.acknowledged()
    const goal = { space, tips: space.heads }
    const controls = await rootControls(replica, id, (await negotiate(channel, replica, [goal]))[0] ?? [])
    if (controls.length === 0) return
    this.failures.delete(id)
    const ahead = (await replica.changes(controls)) as Change[]
    while (ahead.length > 0)
      await outbox.send(ahead.splice(0, outbox.fit(ahead)), (changes) =>
        this.stillAllowed(changes, new Map([[id, goal]])),
      )
    await outbox.acknowledged()
    this.failures.delete(id)
    // What follows the last of them goes apart, since it comes under the quota again.
    for (const tips of [controls, space.heads]) {
      if (!this.failures.has(id))
        await this.transfer([[goal, (await negotiate(channel, replica, [{ space, tips }]))[0]]])
      await outbox.acknowledged()
    }
    this.mark(id, false, true)
  }

  private async accessTo(spaces: readonly SpaceSummary[]): Promise<Access[]> {
    return spaces.every(({ type }) => type === IDENTITY_TYPE)
      ? spaces.map(() => ({ kind: 'all' }))
      : this.host.gate(spaces.map(({ id }) => id))
  }

  /** The summaries were read before the gate is asked, so nothing written after a removal is among what they cover. */
  private async bringUp(spaces: readonly SpaceSummary[]): Promise<void> {
    // What has only grown goes straight to `transfer`, which asks the gate before each batch in any case.
    const onlyGrown = spaces.every(({ id, length }) => {
      const { known, cursor, fresh } = this.tracks.get(id)!
      return known && cursor !== undefined && (fresh !== undefined || cursor >= length)
    })
    const access = onlyGrown ? spaces.map((): Access => ({ kind: 'all' })) : await this.accessTo(spaces)
    const asked: Goal[] = []
    const work: [Goal, Runs | undefined][] = []
    for (const [i, space] of spaces.entries()) {
      const track = this.tracks.get(space.id)!
      const may = access[i]!
      const { standsIn } = this.host
      if (may.kind === 'none' || (may.kind === 'past' && track.removal === may.removal && !standsIn)) {
        track.fresh = undefined
        continue
      }
      const goal = { space, tips: may.kind === 'past' ? [may.removal] : space.heads }
      if (may.kind === 'past' && standsIn) goal.tips = await formerTips(this.replica, space, standsIn, may.removal)
      if (!track.known && space.type !== IDENTITY_TYPE) {
        track.known = may.kind === 'all'
        for (const uid of await this.replica.identitiesOf(
          space.id,
          may.kind === 'past' && !standsIn ? may.removal : undefined,
        )) {
          if (!this.tracks.has(uid)) this.mark(uid, true)
        }
      }
      track.unasked = may.kind === 'all' && track.cursor !== undefined
      if (track.unasked) work.push([goal, without([track.cursor!, space.length], track.theirs ?? [])])
      else asked.push(goal)
      track.theirs &&= track.theirs.filter(([, to]) => to > space.length)
      track.removal = may.kind === 'past' ? may.removal : undefined
      track.cursor = may.kind === 'past' ? undefined : Math.max(space.length, track.cursor ?? 0)
    }
    const negotiated = await negotiate(this.channel, this.replica, asked)
    await this.transfer([...work, ...asked.map((goal, i): (typeof work)[0] => [goal, negotiated[i]])])
  }

  /** Small spaces share a batch. */
  private async transfer(work: readonly [Goal, Runs | undefined][]): Promise<void> {
    const goals = new Map(work.map(([goal]) => [goal.space.id, goal]))
    const identities = new Set(work.flatMap(([{ space }]) => (space.type === IDENTITY_TYPE ? space.id : [])))
    let pending: Change[] = []
    const send = async (all: boolean): Promise<void> => {
      for (let count; (count = this.outbox.fit(pending)) < pending.length || (all && count > 0);) {
        const batch = pending.slice(0, count)
        pending = pending.slice(count)
        await this.sendAuthors(batch, identities)
        await this.outbox.send(batch, (changes) => this.stillAllowed(changes, goals))
      }
    }
    for (const [{ space }, runs] of work) {
      const track = this.tracks.get(space.id)!
      track.declined = !runs
      for await (const changes of this.pages(space.id, track, runs ?? [])) {
        if (!goals.has(space.id)) break
        pending = pending.concat(changes)
        await send(false)
      }
    }
    await send(true)
  }

  /** A space that cannot be read is set aside, and the others go on. */
  private async *pages(space: Id, track: Track, runs: Runs): AsyncGenerator<readonly Change[]> {
    const { fresh } = track
    track.fresh = undefined
    if (fresh && runs.every(([from, to]) => fresh.from <= from && to <= fresh.from + fresh.changes.length)) {
      return yield runs.flatMap(([from, to]) => fresh.changes.slice(from - fresh.from, to - fresh.from))
    }
    try {
      yield* logPages(this.replica, space, runs)
    } catch (error) {
      if (!isUnreadable(error)) throw error
      this.fail(space, error)
    }
  }

  /** A change that came before its key would be void for a while, and the app would be told so. */
  private async sendAuthors(changes: readonly Change[], identities: ReadonlySet<Id>): Promise<void> {
    const authors = [...new Set(changes.filter(({ space }) => !identities.has(space)).map(({ author }) => author))]
    const logs = (await this.replica.spaces(authors)).filter((log) => log?.type === IDENTITY_TYPE)
    const behind = logs.flatMap((log) => ((this.tracks.get(log!.id)?.cursor ?? 0) < log!.length ? log!.id : []))
    for (const uid of behind) this.mark(uid, true)
    if (logs.length > 0 && this.identityLane.busy) await this.identityLane.run()
  }

  /** Asks the gate again, for every batch. A space that it now stops is dropped from `goals`, and looked at afresh. */
  private async stillAllowed(changes: Change[], goals: Map<Id, Goal>): Promise<Change[]> {
    const spaces = [...new Set(changes.map(({ space }) => space))].flatMap((id) => goals.get(id)?.space ?? [])
    const access = await this.accessTo(spaces)
    for (const [i, { id }] of spaces.entries()) {
      const may = access[i]!
      const allowed = may.kind === 'all' || (may.kind === 'past' && may.removal === this.tracks.get(id)!.removal)
      if (!allowed) this.mark(id, true, true)
      if (!allowed || this.failures.has(id)) goals.delete(id)
    }
    return changes.filter(({ space }) => goals.has(space))
  }
}
