// One attempt to store offered changes, inside a transaction: screen, decode, append, settle, and then keep or start again.

import { toId, type Id } from '../../../crypto/bytes.js'
import { isUnreadable } from '../../errors.js'
import { barePayload, inIdentity, isGenesis, parentsOf, type Header } from '../../format/changes/change.js'
import { hasErase } from '../../format/changes/erase.js'
import type { Create } from '../../format/changes/operation.js'
import type { Intake, Ledger, Rejection, Share, Source } from '../../ports/replica.js'
import type { Held } from '../../rules/order/placement.js'
import { mayStandInIdentity } from '../../rules/verdicts/signers.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { isForgotten } from '../../state/keyring/records.js'
import { namedRoles } from '../../state/keys/keys.js'
import { News } from '../../state/spaces/news.js'
import { openSpace, Space } from '../../state/spaces/space.js'
import { TransactionLedger } from '../../state/transactions/ledger.js'
import { Meter } from '../../state/transactions/meter.js'
import { START_AGAIN } from '../../state/transactions/queue.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { reviewOrphans } from '../../views/render/orphans.js'
import { append } from '../settle/append.js'
import { settle } from '../settle/settle.js'
import { Footprint, lastRemoval, sharesOf } from './addition.js'
import { Company, type Footing } from './company.js'
import { bySpace, decoded, inOrder, rejection, type Offered } from './offered.js'
import { oneTurnOf } from './pacing.js'
import { edgeOf, Pledges } from './pledges.js'
import { Screen } from './screen.js'
import { supply } from './supply.js'
import { unwantedAmong } from './wanted.js'

/** What trials have shown. Whether a change is wanted is known only once it is placed, so a trial may be thrown away. */
export interface Lessons {
  unwanted: Set<Id>
  /** By space. */
  refused: Map<Id, Pick<Rejection, 'kind' | 'reason'>>
  /** The spaces in which a control change was placed for nothing. */
  contested: Set<Id>
  /** The spaces whose changes must be tried all at once. */
  whole: Set<Id>
}

/** What became of each change. One that is nowhere here, and of no refused space, lacks a parent. */
export interface Outcome extends Lessons {
  added: Held[]
  known: Set<Id>
  rejected: Map<Id, Rejection>
  /** New spaces that the source was not to bring. */
  unexpected: Set<Id>
  /** Left for another transaction. */
  later: Set<Id>
  /** By space: the changes that are newly pledged. */
  pledged: Map<Id, Set<Id>>
}

// A commit ends at a count of mutations. This makes it end before the decoded changes in it fill the memory, too.
const WEIGHT_PER_MUTATION = 16 << 10

export class Trial {
  private readonly outcome: Outcome

  constructor(
    private readonly transaction: Transaction,
    private readonly intake: Intake & { source: Source; pledges: Pledges; mayContest(space: Id): boolean },
    private readonly lessons: Lessons,
  ) {
    const { unwanted, refused, contested, whole } = lessons
    this.outcome = {
      unwanted: new Set(unwanted),
      refused: new Map(refused),
      contested: new Set(contested),
      whole: new Set(whole),
      later: new Set(),
      pledged: new Map(),
      added: [],
      known: new Set(),
      rejected: new Map(),
      unexpected: new Set(),
    }
  }

  async run(offered: readonly Offered[]): Promise<Outcome> {
    const { transaction } = this
    const meter = (transaction.meter = this.intake.source.pool && new Meter())
    try {
      return await this.tryAll(offered)
    } finally {
      transaction.meter = undefined
      if (meter && meter.spent > 1 << 20) transaction.mutations += Math.floor(meter.spent / WEIGHT_PER_MUTATION)
    }
  }

  private async tryAll(offered: readonly Offered[]): Promise<Outcome> {
    const { transaction, outcome } = this
    const work = await Promise.all(
      [...bySpace(offered)].map(async ([id, its]) => {
        const space = await openSpace(transaction, id)
        const isIdentity = space.isIdentity || its.some(({ change }) => isGenesis(change) && inIdentity(change))
        return { space, its, isIdentity }
      }),
    )
    // Identities go first, and must be final before their keys are asked about.
    for (const identities of [true, false]) {
      let clean = true
      for (const { space, its, isIdentity } of work) {
        if (isIdentity !== identities || outcome.refused.has(space.id)) continue
        if (!isIdentity && this.intake.source.onlyIdentities) continue
        if (!(await this.trySpace(space, its, isIdentity).catch((error: unknown) => this.setAside(space, error))))
          clean = false
      }
      if (clean) continue
      // What was read while another process wrote may not fit together, so it teaches nothing.
      const { unwanted, refused, contested, whole } = outcome
      if (await transaction.isCurrent()) Object.assign(this.lessons, { unwanted, refused, contested, whole })
      throw START_AGAIN
    }
    if (outcome.added.length > 0)
      await reviewOrphans(
        transaction,
        outcome.added.map((change) => change.id),
      )
    return outcome
  }

  /** On a connection, a space that cannot be read must not stop the others. */
  private async setAside(space: Space, error: unknown): Promise<false> {
    if (!this.intake.source.pool || !isUnreadable(error)) throw error
    // What only seems damaged, because another process has written, is read again.
    if (!(await this.transaction.isCurrent())) return false
    // So that the spaces after it are not blamed for what it has read.
    this.transaction.meter = new Meter()
    this.transaction.environment.warn({ code: error.code, message: error.message })
    this.outcome.refused.set(space.id, {
      kind: 'failed',
      reason:
        error.code === 'TOO_HEAVY'
          ? 'it has too little memory for this space'
          : 'its own copy of the space cannot be read',
    })
    return false
  }

  /** `false` if it placed something that must not be stored. */
  private async trySpace(space: Space, offered: Offered[], isIdentity: boolean): Promise<boolean> {
    const { transaction, outcome } = this
    const { from, charge } = this.intake.source
    let company = await Company.of(space)
    let footing = await company.footing(from)
    const all = await this.choose(space, offered, company, footing)
    if (all.length === 0) return true
    const mayPart = this.intake.source.pool && !outcome.whole.has(space.id)
    let chosen = mayPart ? await oneTurnOf(space, all) : all

    const root = charge && (await rootAuthority(space))
    let removal: Offered | null | undefined
    let erase: Offered | undefined
    const fresh = (): Offered[] => offered.filter(({ change }) => !outcome.known.has(change.id))
    const isRefused = async (shares: Share[], ledger: Ledger): Promise<boolean> => {
      const leadsToRemoval = async (): Promise<boolean> => (removal ??= lastRemoval(root, fresh())) !== null
      const leadsToErase = (): boolean => !!(erase ??= fresh().findLast(({ change }) => hasErase(change)))
      const reason = await charge!({ space: space.id, isIdentity, shares, leadsToRemoval, leadsToErase }, ledger)
      if (reason !== undefined) outcome.refused.set(space.id, { kind: 'quota', reason })
      return reason !== undefined
    }
    if (charge) {
      const ledger = transaction.part(TransactionLedger)
      const wouldBeRefused = async (): Promise<boolean> => {
        const shares = await sharesOf(
          space,
          chosen.map(({ change }) => change),
        )
        outcome.refused.delete(space.id)
        return isRefused(shares, { get: (name) => ledger.get(name), set: async () => {} })
      }
      let isOver = await wouldBeRefused()
      // What comes after a removal or an erase is under the quota again.
      const urgent = removal ?? erase
      const end = urgent && mayPart ? chosen.indexOf(urgent) + 1 : 0
      if (end > 0 && end < chosen.length) {
        chosen = chosen.slice(0, end)
        isOver = await wouldBeRefused()
      }
      if (isOver) return true
      await transaction.part(Footprint).growth()
    }
    for (const { change } of all.slice(chosen.length)) outcome.later.add(change.id)

    const added = await this.appendAll(space, chosen)
    if (added.length === 0) return true
    await settle(space)

    const hasControl = added.some(({ control }) => control)
    if (hasControl) company = await Company.of(space)
    if (hasControl && footing === 'outsider') footing = await company.footing(from)
    const paths = new Map(chosen.filter(({ path }) => path).map(({ change, path }) => [change.id, path]))
    const unwanted = await unwantedAmong(space, company, added, footing, paths, (change) => this.isPledged(change))
    // What makes these wanted may be among those that were left for later.
    if (unwanted.length > 0 && chosen.length < all.length) return !outcome.whole.add(space.id)
    for (const id of unwanted) outcome.unwanted.add(id)
    if (unwanted.some((id) => space.held(id)!.control)) outcome.contested.add(space.id)
    if (unwanted.length > 0) return false

    if (charge) {
      const shares = await sharesOf(space, added, await transaction.part(Footprint).growth())
      if (await isRefused(shares, transaction.part(TransactionLedger))) return false
    }
    const news = transaction.part(News).of(space)
    ;(news.arrivals ??= []).push({ via: this.intake, from: added[0]!.index, to: space.length })
    for (const change of added) outcome.added.push(change)
    return true
  }

  /** The new changes that are worth placing, parents first. */
  private async choose(
    space: Space,
    offered: Offered[],
    company: Company,
    footing: Footing,
  ): Promise<readonly Offered[]> {
    const { outcome, intake } = this
    const screen = new Screen(space, company, intake.mayContest(space.id))
    const genesis = offered.find(({ change }) => isGenesis(change))?.change
    const isNew = space.length === 0
    if (isNew && genesis && intake.source.expects?.(space.id, genesis.author) === false) {
      outcome.unexpected.add(space.id)
      return []
    }
    // Up to here a space that is held has been treated just as one that is not, and for a stranger it ends here.
    const isGated = footing === 'outsider' && !company.isPublic && !(isNew && genesis)
    let sponsors = isGated ? await screen.sponsors(offered) : undefined
    if (sponsors?.length === 0 && !offered.some(({ change }) => this.isPledged(change))) return []

    await loadHeld(space, offered)
    if (space.format === 2 && !(await isForgotten(space)))
      await supply(
        space,
        offered.flatMap(({ change }) => (space.held(change.id) ? change : [])),
      )
    const ordered = new Map<Id, Offered>()
    const fresh = offered.filter(({ change: { id } }) => {
      if (space.held(id)) outcome.known.add(id)
      return !space.held(id) && !outcome.unwanted.has(id)
    })
    await inOrder(
      fresh,
      (id) => ordered.has(id) || !!space.held(id),
      (each) => !!ordered.set(each.change.id, each),
    )
    const all = [...ordered.values()]
    const isPublic = company.isPublic && !space.isIdentity && footing !== 'backup'
    if ((isPublic || sponsors) && all.length < fresh.length) {
      const orphans = fresh.filter(({ change }) => !ordered.has(change.id))
      const pledgers = await screen.pledgers(sponsors?.filter(({ change }) => !ordered.has(change.id)) ?? orphans)
      const edge = edgeOf(orphans, [...pledgers, ...orphans.filter(({ change }) => this.isPledged(change))])
      outcome.pledged.set(space.id, new Set(edge.filter((id) => !space.held(id))))
    }
    if (isPublic) sponsors = await screen.publicSponsors(all, footing)
    if (!sponsors) return all
    const chosen = screen.widen(all, [...sponsors, ...all.filter(({ change }) => this.isPledged(change))])
    for (const { change } of chosen) ordered.delete(change.id)
    for (const id of ordered.keys()) outcome.unwanted.add(id)
    return chosen
  }

  private isPledged(change: Header): boolean {
    return this.intake.pledges.has(change) || this.outcome.pledged.get(change.space)?.has(change.id) === true
  }

  private async appendAll(space: Space, chosen: readonly Offered[]): Promise<Held[]> {
    const { outcome, transaction } = this
    const { source } = this.intake
    const added: Held[] = []
    const wasLeft = await isForgotten(space)
    const take = async (each: Offered, wake: (id: Id) => void): Promise<boolean | Id> => {
      const { change } = each
      const roles = space.isIdentity ? await namedRoles(space, change.signer) : undefined
      if (roles) outcome.unwanted.add(change.id)
      if (roles && change.author !== space.id) return false
      // In an identity a change waits, unread, for one that names its key.
      if (roles?.length === 0) return change.signer
      if (space.length > 0 && change.format !== space.format) {
        return !outcome.rejected.set(change.id, rejection(change, 'invalid', 'its format is not that of its space'))
      }
      const operation = decoded(each, source.from !== 'backup')
      if ('reason' in operation) return !outcome.rejected.set(change.id, operation)
      if (roles && !mayStandInIdentity(operation, roles)) return change.signer
      if (isGenesis(change) && source.expects?.(space.id, change.author, (operation as Create).type) === false) {
        return !outcome.unexpected.add(space.id)
      }
      if (roles) outcome.unwanted.delete(change.id)
      added.push(await append(space, wasLeft ? { ...change, payload: barePayload(change) } : change, operation))
      transaction.mutations += Math.floor(each.weight / WEIGHT_PER_MUTATION)
      if (operation.kind === 'signers') for (const { pubkey } of operation.add) wake(toId(pubkey))
      return true
    }
    await inOrder(chosen, (id) => !!space.held(id), take)
    return added
  }
}

/** Loads those of the offered changes and their parents that are held. A change that follows a new one is new too. */
async function loadHeld(space: Space, offered: readonly Offered[]): Promise<void> {
  const ids = new Set(offered.map(({ change }) => change.id))
  const earliest: Id[] = []
  const outside = new Set<Id>()
  const isOffered = (id: Id): boolean => ids.has(id)
  offered.forEach(({ change }) => {
    if (!change.deps.some(isOffered)) earliest.push(change.id)
    for (const parent of parentsOf(change)) if (!ids.has(parent)) outside.add(parent)
  })
  await space.load([...earliest, ...outside])
  if (earliest.some((id) => space.held(id))) await space.load([...ids])
}
