// The sending half of a session: keeps the other side up to date with each space that it is to have.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { Access, Replica, SpaceSummary } from '../../core/ports/replica.js'
import { MAX_SPACES, type Ack } from '../wire/messages.js'
import type { Channel } from './channel.js'
import { Lane } from './lane.js'
import { Live } from './live.js'
import { negotiate, without, type Goal, type Runs } from './negotiation.js'
import { Outbox } from './outbox.js'
import { Pressing } from './pressing.js'
import { formerTips } from './selections.js'
import { noteGrowth, type Growth, type Track } from './track.js'
import { Transfer, type TransferHost } from './transfer.js'

export interface SenderHost {
  /** What the other side may have of each space now. It waits while that side's key is in doubt. */
  gate(spaces: readonly Id[]): Promise<Access[]>
  /** For a configured relay: this side's uid, whose access `gate` gives. */
  standsIn: Id | undefined
  /** The news of this space concerns the session from now on. */
  watch(space: Id): void
  onFormat2(): void
  onProgress(): void
  onFailure(error: VarveError): void
}

const MAX_FIRSTS = 8

export class Sender {
  readonly outbox: Outbox
  /** Why some spaces are not sent. `retry` tries them again. */
  readonly failures = new Map<Id, VarveError>()
  /** The other side may have some of a format 2 space that is held here. */
  sharesFormat2 = false

  private readonly live: Live
  private readonly transfer: Transfer
  private readonly pressing: Pressing
  private readonly tracks = new Map<Id, Track>()
  private readonly dirty = { spaces: new Set<Id>(), identities: new Set<Id>(), first: new Set<Id>() }
  // Identities have a lane of their own, so that a revocation or a new proof never waits behind a long transfer.
  private readonly identityLane = new Lane(() => this.round(this.dirty.identities))
  private readonly spaceLane = new Lane(async () => (this.released ? this.round(this.dirty.spaces) : undefined))
  private readonly firstLane = new Lane(() => this.round(this.dirty.first))
  /** The spaces that were last asked for first, which keep that lane. */
  private readonly firsts = new Set<Id>()
  private released = false
  private wasCrowded = false

  constructor(
    private readonly channel: Channel,
    private readonly replica: Replica,
    private readonly host: SenderHost,
  ) {
    this.outbox = new Outbox(channel, replica, (ack) => this.acknowledge(ack))
    const own: TransferHost = {
      tracks: this.tracks,
      failures: this.failures,
      identityLane: this.identityLane,
      accessTo: (spaces) => this.accessTo(spaces),
      mark: (id, identity, ask) => this.mark(id, identity, ask),
      fail: (space, error) => this.fail(space, error),
    }
    this.live = new Live(replica, this.outbox, own, (spaces) => host.gate(spaces))
    this.transfer = new Transfer(replica, this.outbox, own)
    this.pressing = new Pressing(channel, replica, this.outbox, this.transfer, own)
  }

  /** All that it tracks, whether or not the other side may have them. */
  get spaces(): Iterable<Id> {
    return this.tracks.keys()
  }

  get busy(): boolean {
    return this.identityLane.busy || this.spaceLane.busy || this.firstLane.busy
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
  assume(space: SpaceSummary): void {
    const track = this.track(space.id, space.type === IDENTITY_TYPE)
    this.noteFormat(track, space)
    track.cursor ??= space.length
    track.known ??= true
  }

  /** Looks at a space again soon. With `ask`, it asks the other side what it has, even if that declined it. */
  mark(id: Id, identity: boolean, ask = false): void {
    const track = this.track(id, identity)
    if (ask) Object.assign(track, { cursor: undefined, removal: undefined, declined: false })
    if (ask && track.stalled && this.failures.get(id) === track.stalled) this.failures.delete(id)
    const isFirst = this.firsts.has(id)
    this.dirty[track.identity ? 'identities' : isFirst ? 'first' : 'spaces'].add(id)
    const lane = track.identity ? this.identityLane : isFirst ? this.firstLane : this.spaceLane
    lane.run().catch((error: unknown) => this.channel.close(error))
  }

  hear(growth: Growth): void {
    const track = this.tracks.get(growth.news.space)
    if (!track) return
    noteGrowth(track, growth)
    const { space, to, accessChanged } = growth.news
    const isAllTheirs = growth.theirs.length > 0 && track.cursor === to && track.known && !track.identity
    if (!isAllTheirs || accessChanged || this.failures.has(space)) this.mark(space, track.identity)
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
      Object.assign(this.tracks.get(id)!, { pressed: 0, retraced: undefined })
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

  /** Takes a space out of its turn, and resolves once the other side has dealt with it. Call it after `release`. */
  async sendFirst(id: Id): Promise<void> {
    const { firsts } = this
    const isNew = !firsts.delete(id)
    if (firsts.add(id).size > MAX_FIRSTS) firsts.delete(firsts.values().next().value!)
    // Whatever the other lane had yet to send of it, it leaves.
    this.dirty.spaces.delete(id)
    this.mark(id, false, isNew)
    await this.firstLane.run()
    await this.outbox.acknowledged()
  }

  /** Resolves once the other side has dealt with all that was held here at the call. */
  async flush(): Promise<void> {
    // An acknowledgement may say that a change came without its past, and that takes a second pass; one that says that
    // there was no room, two more.
    for (let pass = 0; pass < (this.wasCrowded ? 4 : 2); pass++) {
      await Promise.all([this.spaceLane.run(), this.firstLane.run()])
      await this.sendIdentities([])
    }
  }

  private acknowledge({ lacking, refused }: Ack): void {
    for (const { space, code, message } of refused) {
      const track = this.tracks.get(space)
      if (track && code === 'NO_ROOM') {
        track.crowded = this.wasCrowded = true
        this.mark(space, true)
      } else if (track)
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
    const leaves = (id: Id): boolean => dirty === this.dirty.spaces && this.firsts.has(id)
    dirty.clear()
    const rest = dirty === this.dirty.identities || this.channel.failure ? ids : await this.live.send(ids)
    for (let at = 0; at < rest.length && !this.channel.failure; at += MAX_SPACES) {
      const spaces = (await this.replica.spaces(rest.slice(at, at + MAX_SPACES))).filter((space) => space !== undefined)
      const onlyIdentities = dirty === this.dirty.identities
      await this.bringUp(
        spaces.filter(({ type }) => !onlyIdentities || type === IDENTITY_TYPE),
        leaves,
      )
    }
    if (dirty !== this.dirty.identities) {
      for (const id of overQuota) await this.pressing.pastQuota(id)
      for (const id of ids) if (this.tracks.get(id)!.crowded) await this.pressing.pastWaitingRoom(id)
    }
    if (ids.length > 0) this.host.onProgress()
  }

  private async accessTo(spaces: readonly SpaceSummary[]): Promise<Access[]> {
    return spaces.every(({ type }) => type === IDENTITY_TYPE)
      ? spaces.map(() => ({ kind: 'all' }))
      : this.host.gate(spaces.map(({ id }) => id))
  }

  /** The summaries were read before the gate is asked, so nothing written after a removal is among what they cover. */
  private async bringUp(spaces: readonly SpaceSummary[], leaves: (space: Id) => boolean): Promise<void> {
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
      this.noteFormat(track, space)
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
      if (leaves(space.id)) continue
      track.unasked = may.kind === 'all' && track.cursor !== undefined
      if (track.unasked) work.push([goal, without([track.cursor!, space.length], track.theirs ?? [])])
      else asked.push(goal)
      track.theirs &&= track.theirs.filter(([, to]) => to > space.length)
      track.removal = may.kind === 'past' ? may.removal : undefined
      track.cursor = may.kind === 'past' ? undefined : Math.max(space.length, track.cursor ?? 0)
    }
    const negotiated = await negotiate(this.channel, this.replica, asked)
    await this.transfer.run([...work, ...asked.map((goal, i): (typeof work)[0] => [goal, negotiated[i]])], leaves)
  }

  private noteFormat(track: Track, { format }: SpaceSummary): void {
    if (format === 1 || track.format2) return
    track.format2 = this.sharesFormat2 = true
    this.host.onFormat2()
  }
}
