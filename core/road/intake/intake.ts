// The way in for one source's changes: each offer is verified, tried in its turn, and what is left of it waits.

import type { Id } from '../../../crypto/bytes.js'
import { nextTurn } from '../../../crypto/turn.js'
import { headerOf, type Change } from '../../format/changes/change.js'
import type { Intake, OfferResult, Source, Voucher, Waiting } from '../../ports/replica.js'
import { Engine } from '../../state/engine.js'
import type { Work } from '../../state/transactions/queue.js'
import { byWeight, rejection, verified, type Offered } from './offered.js'
import { Pledges } from './pledges.js'
import { Trial, type Lessons } from './trial.js'
import { WaitingRoom } from './waiting-room.js'

const DEFAULT_WAITING_BYTES = 16 << 20
// How often a source may have a space placed again for nothing, until its access next changes.
const MAX_CONTESTS = 8
const MAX_CONTESTED_SPACES = 1024

/** How an offer's work reaches the write queue. A server puts `Convoy` here, which no page needs. */
export const OFFERS = {
  write: <T>(engine: Engine, _source: Source, _offered: readonly Offered[], work: Work<T>): Promise<T> =>
    engine.write(work),
}

export class EngineIntake implements Intake {
  readonly dropped: Set<Id>
  readonly pledges = new Pledges()

  private readonly room: WaitingRoom
  private readonly contests = new Map<Id, number>()
  private last: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly engine: Engine,
    readonly source: Source,
  ) {
    this.room = new WaitingRoom(source.maxWaitingBytes ?? DEFAULT_WAITING_BYTES, source.pool)
    this.dropped = this.room.dropped
  }

  waiting(): Waiting[] {
    return this.room.list()
  }

  close(): void {
    this.room.close()
  }

  mayContest(space: Id): boolean {
    return (this.contests.get(space) ?? 0) < MAX_CONTESTS && this.contests.size < MAX_CONTESTED_SPACES
  }

  offer(changes: readonly Change[], vouchers: readonly Voucher[] = []): Promise<OfferResult> {
    const { ignores, pool } = this.source
    const paths = new Map(vouchers.map(({ change, path }) => [change, path]))
    const heeded = ignores ? changes.filter(({ space }) => !ignores(space)) : changes
    return this.inTurn(verified(heeded, paths, pool !== undefined), async ({ offered, rejected }, result) => {
      result.rejected = rejected
      for (const fresh of byWeight(offered)) await this.take(fresh, this.room.join(fresh, paths), result)
    })
  }

  retry(concerning?: ReadonlySet<Id>): Promise<OfferResult> {
    for (const space of concerning ?? []) this.contests.delete(space)
    return this.inTurn(Promise.resolve(), (_, result) => this.take([], this.room.concerning(concerning), result))
  }

  private inTurn<T>(
    prepared: Promise<T>,
    step: (value: T, result: OfferResult) => Promise<void>,
  ): Promise<OfferResult> {
    const result: OfferResult = { added: [], known: 0, rejected: [], lacking: [] }
    const done = Promise.all([prepared, this.last]).then(([value]) => step(value, result))
    this.last = Promise.allSettled([this.last, done]).then(() => undefined)
    return done.then(() => result)
  }

  private async take(fresh: readonly Offered[], offered: readonly Offered[], result: OfferResult): Promise<void> {
    while (offered.length > 0) {
      offered = await this.takeSome(fresh, offered, result)
      if (offered.length > 0) await nextTurn()
    }
  }

  /** Gives those that are left for another transaction. */
  private async takeSome(
    fresh: readonly Offered[],
    offered: readonly Offered[],
    result: OfferResult,
  ): Promise<Offered[]> {
    const lessons: Lessons = { unwanted: new Set(), refused: new Map(), contested: new Set(), whole: new Set() }
    const outcome = await OFFERS.write(this.engine, this.source, offered, (transaction) =>
      new Trial(transaction, this, lessons).run(offered),
    )
    const { known, refused, rejected, unwanted, unexpected } = outcome
    for (const space of outcome.contested) this.contests.set(space, (this.contests.get(space) ?? 0) + 1)
    for (const [space, ids] of outcome.pledged) this.pledges.add(space, ids)
    const stored = new Set<Id>()
    // Their headers alone, so that their decoded bodies can go.
    for (const change of outcome.added) {
      result.added.push(headerOf(change))
      stored.add(change.id)
      this.pledges.delete(change)
    }
    result.known += fresh.filter(({ change }) => known.has(change.id)).length

    const later = offered.filter(({ change }) => outcome.later.has(change.id) && !refused.has(change.space))
    const left = offered.filter(({ change: { id, space } }) => {
      if (outcome.later.has(id) && !refused.has(space)) return false
      const isDone =
        stored.has(id) || known.has(id) || rejected.has(id) || unexpected.has(space) || this.source.ignores?.(space)
      if (isDone) this.room.remove(id)
      return !isDone
    })
    for (const each of rejected.values()) result.rejected.push(each)
    const lacking = new Set(result.lacking)
    for (const each of left) {
      const { change } = each
      const refusal = refused.get(change.space)
      // What is refused waits too: a removal that follows it would let it in.
      const why = unwanted.has(change.id) || (refusal && !change.control) ? 'unwanted' : 'deps'
      const waits = this.room.put(each, why)
      if (refusal) result.rejected.push(rejection(change, refusal.kind, refusal.reason))
      else if (!waits)
        result.rejected.push(rejection(change, 'overflow', 'too many changes are waiting for their deps'))
      if (!refusal && why === 'deps') lacking.add(change.space)
    }
    result.lacking = [...lacking]
    return later
  }
}
