// Sends runs of logs as batches: each after its authors' identities, and only while the gate still allows it.

import type { Id } from '../../crypto/bytes.js'
import { isUnreadable, type VarveError } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { logPages } from '../../core/ports/log-pages.js'
import type { Access, Replica, SpaceSummary } from '../../core/ports/replica.js'
import type { Lane } from './lane.js'
import type { Goal, Runs } from './negotiation.js'
import type { Outbox } from './outbox.js'
import { freshIn, type Track } from './track.js'

/** The sender's state and calls, by the same names. */
export interface TransferHost {
  readonly tracks: ReadonlyMap<Id, Track>
  readonly failures: Map<Id, VarveError>
  readonly identityLane: Lane
  accessTo(spaces: readonly SpaceSummary[]): Promise<Access[]>
  mark(id: Id, identity: boolean, ask?: boolean): void
  fail(space: Id, error: VarveError): void
}

// With nothing on its way, so many leave at once, and the receiver works while the rest are read.
const EARLY_CHANGES = 100

export class Transfer {
  constructor(
    private readonly replica: Replica,
    private readonly outbox: Outbox,
    private readonly host: TransferHost,
  ) {}

  /** Small spaces share a batch. `leaves` says that another transfer has taken a space over. */
  async run(work: readonly [Goal, Runs | undefined][], leaves?: (space: Id) => boolean): Promise<void> {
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
      const track = this.host.tracks.get(space.id)!
      track.declined = !runs
      for await (const changes of this.pages(space.id, track, runs ?? [])) {
        if (!goals.has(space.id) || leaves?.(space.id)) break
        pending = pending.concat(changes)
        await send(this.outbox.isIdle && pending.length >= EARLY_CHANGES)
      }
    }
    await send(true)
  }

  /** A space that cannot be read is set aside, and the others go on. */
  private async *pages(space: Id, track: Track, runs: Runs): AsyncGenerator<readonly Change[]> {
    const fresh = freshIn(track, runs)
    track.fresh = undefined
    if (fresh) return yield fresh
    try {
      yield* logPages(this.replica, space, runs)
    } catch (error) {
      if (!isUnreadable(error)) throw error
      this.host.fail(space, error)
    }
  }

  /** A change that came before its key would be void for a while, and the app would be told so. */
  private async sendAuthors(changes: readonly Change[], identities: ReadonlySet<Id>): Promise<void> {
    const authors = [...new Set(changes.filter(({ space }) => !identities.has(space)).map(({ author }) => author))]
    const logs = (await this.replica.spaces(authors)).filter((log) => log?.type === IDENTITY_TYPE)
    const behind = logs.flatMap((log) => ((this.host.tracks.get(log!.id)?.cursor ?? 0) < log!.length ? log!.id : []))
    for (const uid of behind) this.host.mark(uid, true)
    if (logs.length > 0 && this.host.identityLane.busy) await this.host.identityLane.run()
  }

  /** Asks the gate again, for every batch. A space that it now stops is dropped from `goals`, and looked at afresh. */
  async stillAllowed(changes: Change[], goals: Map<Id, Goal>): Promise<Change[]> {
    const spaces = [...new Set(changes.map(({ space }) => space))].flatMap((id) => goals.get(id)?.space ?? [])
    const access = await this.host.accessTo(spaces)
    for (const [i, { id }] of spaces.entries()) {
      const may = access[i]!
      const allowed = may.kind === 'all' || (may.kind === 'past' && may.removal === this.host.tracks.get(id)!.removal)
      if (!allowed) this.host.mark(id, true, true)
      if (!allowed || this.host.failures.has(id)) goals.delete(id)
    }
    return changes.filter(({ space }) => goals.has(space))
  }
}
