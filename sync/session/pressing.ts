// The two cases in which a space does not go through in the order of its log: a spent quota, and a full waiting room.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import { logPages } from '../../core/ports/log-pages.js'
import type { Replica, SpaceSummary } from '../../core/ports/replica.js'
import type { Channel } from './channel.js'
import { negotiate, type Goal, type Runs } from './negotiation.js'
import type { Outbox } from './outbox.js'
import { countingTips, urgentChanges } from './selections.js'
import type { Transfer, TransferHost } from './transfer.js'

export class Pressing {
  constructor(
    private readonly channel: Channel,
    private readonly replica: Replica,
    private readonly outbox: Outbox,
    private readonly transfer: Transfer,
    private readonly host: TransferHost,
  ) {}

  /**
   * A removal or an erase must get through a spent quota, and so must its past. So those that the other side lacks go
   * ahead, to wait there as the reason for what follows. It is tried once for each new one.
   */
  async pastQuota(id: Id): Promise<void> {
    const { replica, outbox } = this
    const { failures, tracks } = this.host
    const track = tracks.get(id)!
    const [space] = await replica.spaces([id])
    const since = track.pressed ?? 0
    if (!space || since === (track.pressed = space.length) || !(await this.mayHave(space))) return
    if (since > 0 && (await urgentChanges(replica, id, [[since, space.length]])).length === 0) return
    await outbox.acknowledged()
    const goal = { space, tips: space.heads }
    const urgent = await urgentChanges(replica, id, await this.lacking(goal))
    if (urgent.length === 0) return
    failures.delete(id)
    const ahead = (await replica.changes(urgent)) as Change[]
    while (ahead.length > 0) await this.send(goal, ahead.splice(0, outbox.fit(ahead)))
    await outbox.acknowledged()
    failures.delete(id)
    // What follows the last of them goes apart, since it comes under the quota again.
    for (const tips of [urgent, space.heads]) {
      if (!failures.has(id)) await this.transfer.run([[goal, await this.lacking({ space, tips })]])
      await outbox.acknowledged()
    }
    this.host.mark(id, false, true)
  }

  /**
   * The other side takes some changes only as the past of a member's, and had no room for them to wait. So that past goes
   * from its newest batch back, which shows that it is one, and then forward in the same batches.
   */
  async pastWaitingRoom(id: Id): Promise<void> {
    const { replica, outbox, host } = this
    const track = host.tracks.get(id)!
    await outbox.acknowledged()
    const [space] = await replica.spaces([id])
    track.crowded = false
    if (!space || track.retraced === space.length || host.failures.has(id) || !(await this.mayHave(space))) return
    track.retraced = space.length
    const goal = { space, tips: await countingTips(replica, id, await this.lacking({ space, tips: space.heads })) }
    if (goal.tips.length === 0) return
    const batches = await this.batchesOf(id, await this.lacking(goal))
    for (const pass of [batches.toReversed(), batches]) {
      track.crowded = false
      for (const [from, to] of pass) if (!host.failures.has(id)) await this.send(goal, await replica.log(id, from, to))
      await outbox.acknowledged()
    }
    if (!track.crowded) return host.mark(id, false, true)
    track.crowded = false
    const why = 'it does not take the changes that this work follows, and has no room for them to wait'
    // This side may have heard of its own removal meanwhile.
    const stillCounts = (await replica.counts(id, goal.tips)).every(Boolean)
    if (stillCounts && (await this.mayHave(space)))
      host.fail(id, (track.stalled = new VarveError('REFUSED', `the other side says: ${why}`)))
  }

  private async batchesOf(space: Id, runs: Runs): Promise<Runs> {
    const batches: Runs = []
    for (const run of runs) {
      let [at] = run
      for await (const page of logPages(this.replica, space, [run]))
        while (page.length > 0) batches.push([at, (at += page.splice(0, this.outbox.fit(page)).length)])
    }
    return batches
  }

  private async mayHave(space: SpaceSummary): Promise<boolean> {
    return (await this.host.accessTo([space]))[0]!.kind === 'all'
  }

  private async lacking(goal: Goal): Promise<Runs> {
    return (await negotiate(this.channel, this.replica, [goal]))[0] ?? []
  }

  private send(goal: Goal, batch: Change[]): Promise<void> {
    return this.outbox.send(batch, (changes) => this.transfer.stillAllowed(changes, new Map([[goal.space.id, goal]])))
  }
}
