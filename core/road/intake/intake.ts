// The way in for other peers' changes: decode, verify, then the same road as a local write.

import type { Id } from '../../../crypto/bytes.js'
import { verifyMany } from '../../../crypto/signature.js'
import { messageOf } from '../../errors.js'
import {
  changeSize,
  inIdentity,
  isGenesis,
  parentsOf,
  signedMessage,
  type Change,
} from '../../format/changes/change.js'
import { parseOperation } from '../../format/changes/operation.js'
import type { Intake, OfferResult, Rejection, Source, Voucher, Waiting } from '../../ports/replica.js'
import type { Held } from '../../rules/order/placement.js'
import { accessOf } from '../../state/audience/gate.js'
import type { Engine } from '../../state/engine.js'
import { News } from '../../state/spaces/news.js'
import { openSpace, summaryOf, type Space } from '../../state/spaces/space.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import { START_AGAIN } from '../../state/transactions/queue.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { reviewOrphans } from '../../views/render/links.js'
import { append } from '../settle/append.js'
import { settle } from '../settle/settle.js'
import { WaitingRoom, type Offered } from './waiting-room.js'
import { identityMayHold, unwantedAmong, type Footing } from './wanted.js'

const DEFAULT_WAITING_BYTES = 16 << 20

/** What trials have shown. Whether a change is wanted is known only once it is placed, so a trial may be thrown away. */
interface Lessons {
  unwanted: Set<Id>
  /** By space. */
  refused: Map<Id, string>
}

/** What became of each change in one trial. One that is in neither list, and of no refused space, must wait. */
interface Outcome {
  added: Held[]
  known: Set<Id>
}

function rejection({ id, space }: Change, kind: Rejection['kind'], reason: string): Rejection {
  return { id, space, kind, reason }
}

export class EngineIntake implements Intake {
  private readonly room: WaitingRoom
  private last: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly engine: Engine,
    private readonly source: Source,
  ) {
    this.room = new WaitingRoom(source.maxWaitingBytes ?? DEFAULT_WAITING_BYTES)
  }

  waiting(): Waiting[] {
    return this.room.list()
  }

  offer(changes: readonly Change[], vouchers: readonly Voucher[] = []): Promise<OfferResult> {
    const paths = new Map(vouchers.map(({ change, path }) => [change, path]))
    return this.inTurn(check(changes, paths), ({ offered, rejected }) =>
      this.take(offered, this.room.join(offered, paths), rejected),
    )
  }

  retry(): Promise<OfferResult> {
    return this.inTurn(Promise.resolve(), () => this.take([], this.room.everything(), []))
  }

  private inTurn<T>(prepared: Promise<T>, step: (value: T) => Promise<OfferResult>): Promise<OfferResult> {
    const result = Promise.all([prepared, this.last]).then(([value]) => step(value))
    this.last = Promise.allSettled([this.last, result]).then(() => undefined)
    return result
  }

  private async take(fresh: Offered[], offered: readonly Offered[], rejected: Rejection[]): Promise<OfferResult> {
    if (offered.length === 0) return { added: [], known: 0, rejected }
    const lessons: Lessons = { unwanted: new Set(), refused: new Map() }
    const { added, known } = await this.engine.write((transaction) => this.trial(transaction, offered, lessons))
    const stored = new Set(added.map((change) => change.id))
    for (const each of offered) {
      const { change } = each
      const refusal = lessons.refused.get(change.space)
      this.room.remove(change.id)
      if (stored.has(change.id) || known.has(change.id)) continue
      if (refusal !== undefined) {
        rejected.push(rejection(change, 'refused', refusal))
      } else if (!this.room.put(each, lessons.unwanted.has(change.id) ? 'unwanted' : 'deps')) {
        rejected.push(rejection(change, 'overflow', 'too many changes are waiting for their deps'))
      }
    }
    return { added, known: fresh.filter(({ change }) => known.has(change.id)).length, rejected }
  }

  private async trial(transaction: Transaction, offered: readonly Offered[], lessons: Lessons): Promise<Outcome> {
    const groups = new Map<Id, Offered[]>()
    for (const each of offered) {
      if (!groups.has(each.change.space)) groups.set(each.change.space, [])
      groups.get(each.change.space)!.push(each)
    }
    const work = await Promise.all(
      [...groups].map(async ([id, its]) => {
        const space = await openSpace(transaction, id)
        await loadHeld(space, its)
        return {
          space,
          its,
          isIdentity: space.isIdentity || its.some(({ change }) => isGenesis(change) && inIdentity(change)),
        }
      }),
    )
    const outcome: Outcome = { added: [], known: new Set() }
    const learnt = { unwanted: new Set(lessons.unwanted), refused: new Map(lessons.refused) }
    // Identities go first, and must be final before their keys are asked about.
    for (const identities of [true, false]) {
      let clean = true
      for (const { space, its, isIdentity } of work) {
        if (isIdentity === identities && !(await this.trySpace(space, its, learnt, outcome))) clean = false
      }
      if (clean) continue
      // What was read while another process wrote may not fit together, so it teaches nothing.
      if (await transaction.isCurrent()) Object.assign(lessons, learnt)
      throw START_AGAIN
    }
    if (outcome.added.length > 0) {
      await reviewOrphans(
        transaction,
        outcome.added.map((change) => change.id),
      )
    }
    return outcome
  }

  /** `false` if it placed something that must not be stored. */
  private async trySpace(space: Space, offered: Offered[], lessons: Lessons, outcome: Outcome): Promise<boolean> {
    for (const { change } of offered) if (space.held(change.id)) outcome.known.add(change.id)
    const fresh = offered.filter(({ change }) => !space.held(change.id) && !lessons.unwanted.has(change.id))
    if (fresh.length === 0 || lessons.refused.has(space.id)) return true
    const isNew = space.length === 0
    const footingBefore = await this.footing(space)
    const added = await appendInOrder(space, fresh, lessons.unwanted)
    if (added.length === 0) return true
    await settle(space)

    const footing = footingBefore === 'outsider' ? await this.footing(space) : footingBefore
    const paths = new Map(fresh.filter(({ path }) => path).map(({ change, path }) => [change.id, path]))
    const unwanted = await unwantedAmong(space, added, footing, (id) => paths.get(id))
    for (const id of unwanted) lessons.unwanted.add(id)
    if (unwanted.length > 0) return false

    if (this.source.admit) {
      const bytes = added.reduce((sum, change) => sum + changeSize(change as Change), 0)
      const addition = {
        space: summaryOf(space.id, space.record!),
        isNew,
        onlyControl: added.every(({ control }) => control),
        bytes,
      }
      const refusal = await this.source.admit(addition, space.transaction.part(TransactionLedger))
      if (refusal !== undefined) lessons.refused.set(space.id, refusal)
      if (refusal !== undefined) return false
    }
    const news = space.transaction.part(News).of(space)
    ;(news.arrivals ??= []).push({ via: this, from: added[0]!.index, to: space.length })
    for (const change of added) outcome.added.push(change)
    return true
  }

  private async footing(space: Space): Promise<Footing> {
    const { from } = this.source
    if (typeof from === 'string') return from === 'backup' ? 'backup' : 'reader'
    return (await accessOf(space.transaction, from.uid, space.id)).kind === 'all' ? 'reader' : 'outsider'
  }
}

async function check(
  changes: readonly Change[],
  paths: Map<Id, Uint8Array>,
): Promise<{ offered: Offered[]; rejected: Rejection[] }> {
  const distinct = [...new Map(changes.map((change) => [change.id, change])).values()]
  const genuine = await verifyMany(distinct.map(signedMessage))
  const offered: Offered[] = []
  const rejected: Rejection[] = []
  distinct.forEach((change, i) => {
    if (!genuine[i]) return void rejected.push(rejection(change, 'invalid', 'its signature is not genuine'))
    try {
      offered.push({ change, operation: parseOperation(change), path: paths.get(change.id) })
    } catch (error) {
      rejected.push(rejection(change, 'invalid', messageOf(error)))
    }
  })
  return { offered, rejected }
}

/** Loads those of the offered changes and their parents that are held. A change that follows a new one is new too. */
async function loadHeld(space: Space, offered: readonly Offered[]): Promise<void> {
  const ids = new Set(offered.map(({ change }) => change.id))
  const earliest: Id[] = []
  const outside = new Set<Id>()
  for (const { change } of offered) {
    if (!change.deps.some((dep) => ids.has(dep))) earliest.push(change.id)
    for (const parent of parentsOf(change)) if (!ids.has(parent)) outside.add(parent)
  }
  await space.load([...earliest, ...outside])
  if (earliest.some((id) => space.held(id))) await space.load([...ids])
}

/** Appends each change whose parents are held, or come to be. */
async function appendInOrder(space: Space, offered: readonly Offered[], unwanted: Set<Id>): Promise<Held[]> {
  const added: Held[] = []
  const blocked = new Map<Id, Offered[]>()
  const ready = offered.toReversed()
  let unnamed: Offered[] = []
  for (let each; (each = ready.pop());) {
    const { change, operation } = each
    const missing = parentsOf(change).find((parent) => !space.held(parent))
    if (missing !== undefined) {
      if (!blocked.has(missing)) blocked.set(missing, [])
      blocked.get(missing)!.push(each)
    } else if (space.isIdentity && !(await identityMayHold(space, change, operation))) {
      unnamed.push(each)
    } else {
      added.push(await append(space, change, operation))
      for (const child of blocked.get(change.id)?.reverse() ?? []) ready.push(child)
      blocked.delete(change.id)
      if (operation.kind !== 'signers') continue
      for (const retry of unnamed) ready.push(retry)
      unnamed = []
    }
  }
  for (const { change } of unnamed) unwanted.add(change.id)
  return added
}
