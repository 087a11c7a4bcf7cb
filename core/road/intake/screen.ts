// Decides before working: which of the changes that an outsider brings to a held space are worth placing at all.
//
// To place a control change can cost as much as the log, and the time that it takes shows that the space is held. So it
// takes a signature that a stranger cannot make. `wanted.ts` has the last word, once verdicts are known.

import { toId, type Id, type Key } from '../../../crypto/bytes.js'
import { changeSize, parentsOf } from '../../format/changes/change.js'
import { cutName } from '../../format/changes/cuts.js'
import { judge } from '../../rules/verdicts/judge.js'
import { loadAuthorities } from '../../state/audience/stored-authority.js'
import { entriesFor, standingOf, type Standing, type StoredEntry } from '../../state/keys/keys.js'
import { findInvitation } from '../../state/keys/open-invitations.js'
import { pathLeadsInto } from '../../state/keys/vouching.js'
import type { Signing } from '../../state/keys/writers.js'
import { openSpace, Space } from '../../state/spaces/space.js'
import { resumeAt } from '../settle/epochs.js'
import { Company, type Footing } from './company.js'
import { decoded, type Offered } from './offered.js'

// Each costs a few reads, and there must not be enough of those to time.
const MAX_SIGNERS = 64
// A join has at most 64 deps and a few keys. What it doubts, a guest need not list.
const MAX_JOIN_BYTES = 8192

function isJoin(offered: Offered): boolean {
  return offered.change.format === 2 && offered.change.control && 'join' in decoded(offered)
}

export class Screen {
  /** By invitation, with the joins that have been let through here. */
  private readonly uses = new Map<Id, number>()
  private readonly guests = new Set<Id>()
  /** The control changes of former members that have been let through. */
  private readonly contests = new Set<Id>()
  private readonly keys = new Map<Key, Promise<{ standing: Standing; entries: StoredEntry[] }>>()
  private precedence: Promise<Set<Id>> | undefined

  /** @param mayContest The control changes of those who do not belong may still be tried. */
  constructor(
    private readonly space: Space,
    private readonly company: Company,
    private readonly mayContest: boolean,
  ) {}

  /** In a gated space, or one that is not held: the changes that speak for themselves, by their headers alone. */
  async sponsors(offered: readonly Offered[]): Promise<Offered[]> {
    const found: Offered[] = []
    const strangers = new Set<Key>()
    // Control changes go first, as they are what lets the other authors in.
    for (const each of offered.toSorted((a, b) => Number(b.change.control) - Number(a.change.control))) {
      const { author, signer, control } = each.change
      if (strangers.size === MAX_SIGNERS) break
      if (strangers.has(author + signer)) continue
      if (
        !(await this.company.has(author)) &&
        !(control && ((await this.isGuest(each)) || (await this.isContest(each))))
      ) {
        if (!control || !(await this.company.removalOf(author))) strangers.add(author + signer)
      } else if (await this.isVouched(each)) {
        found.push(each)
      }
    }
    return found
  }

  /** In a public space: as `sponsors`, and with them what anyone signed that the rules would allow. Parents first. */
  async publicSponsors(offered: readonly Offered[], footing: Footing): Promise<Offered[]> {
    const { space, company } = this
    const authorities = await loadAuthorities(
      space,
      offered.map(({ change }) => change.target),
    )
    const found: Offered[] = []
    for (const each of offered) {
      const { change } = each
      const belongs = await company.has(change.author)
      const operation = decoded(each)
      // It is placed, to be rejected with its reason.
      if ('reason' in operation) {
        if (belongs) found.push(each)
        continue
      }
      const ruling = judge(change, operation, authorities)
      if (!ruling.errors && ruling.authority) authorities.documents.set(ruling.authority.id, ruling.authority)
      const isAllowed =
        !ruling.errors &&
        (!('join' in operation) || footing === 'reader' || (await this.isGuest(each))) &&
        operation.kind !== 'merge' &&
        (this.mayContest || !change.control)
      if (!belongs && !isAllowed && !(change.control && (await this.isContest(each)))) continue
      const isListed = belongs && footing === 'reader' && (await this.keyOf(change)).standing !== 'unlisted'
      if (isListed || (await this.isVouched(each))) found.push(each)
    }
    return found
  }

  /** Of changes whose past has not come, those that would be wanted whatever it is. */
  async pledgers(orphans: readonly Offered[]): Promise<Offered[]> {
    const found: Offered[] = []
    for (const each of orphans) {
      const { author, control } = each.change
      const speaks = (await this.company.has(author)) || (control && (await this.wouldWin(author)))
      if (speaks && (await this.isVouched(each))) found.push(each)
    }
    return found
  }

  /**
   * The sponsors with their ancestors; or all, if a sponsor is a member's control change, which may let anyone in. Neither a
   * guest's join nor a former member's change may bring in other joins, which their invitations may no longer allow.
   */
  widen(ordered: readonly Offered[], sponsors: readonly Offered[]): readonly Offered[] {
    const needed = new Set(sponsors.map(({ change }) => change.id))
    const controls = ordered.filter(({ change: { id, control } }) => control && needed.has(id) && !this.guests.has(id))
    if (controls.some(({ change }) => !this.contests.has(change.id))) return ordered
    for (const { change } of controls) needed.delete(change.id)
    for (const { change } of ordered.toReversed()) {
      if (needed.has(change.id)) for (const parent of parentsOf(change)) needed.add(parent)
    }
    return ordered.filter((each) => needed.has(each.change.id) || (controls.length > 0 && !isJoin(each)))
  }

  /** Whether a change is a join by an invitation that is open here. It is decoded whether or not its space is held. */
  private async isGuest(offered: Offered): Promise<boolean> {
    const { change } = offered
    if (change.format !== 2 || changeSize(change) > MAX_JOIN_BYTES) return false
    const operation = decoded(offered)
    const join = operation.kind === 'edit' ? operation.join : undefined
    const found = join && (await findInvitation(this.space, toId(join[1])))
    const uses = found?.state === 'open' ? (this.uses.get(found.id) ?? found.invitation!.guests.length) : Infinity
    if (!found || uses >= (found.invitation?.uses ?? 0)) return false
    this.uses.set(found.id, uses + 1)
    this.guests.add(change.id)
    return true
  }

  private async isContest(offered: Offered): Promise<boolean> {
    if (!(await this.isContender(offered.change.author)) || isJoin(offered)) return false
    this.contests.add(offered.change.id)
    return true
  }

  /** A former member's control change may outrank their removal. */
  private async isContender(author: Id): Promise<boolean> {
    return this.mayContest && (await this.company.removalOf(author)) !== undefined
  }

  /** Whether a former member's control change would still be placed before their removal, with all that it follows. */
  private async wouldWin(author: Id): Promise<boolean> {
    if (!(await this.isContender(author))) return false
    this.precedence ??= resumeAt(this.space, this.space.record!.epoch).then(([uids]) => new Set(uids))
    return (await this.precedence).has(author)
  }

  /** Whether a change's key is current, or a cut vouches for the change. */
  private async isVouched({ change, path }: Offered): Promise<boolean> {
    const { standing, entries } = await this.keyOf(change)
    if (entries.length === 0) return standing === 'current'
    const name = cutName(change.id, this.space.record!.salt)
    return entries.some(({ names }) => names.includes(name)) || (!!path && pathLeadsInto(entries, change.id, path))
  }

  private keyOf({ author, signer }: Signing): Promise<{ standing: Standing; entries: StoredEntry[] }> {
    let key = this.keys.get(author + signer)
    if (!key) {
      key = openSpace(this.space.transaction, author).then(async (identity) => {
        const standing = await standingOf(identity, signer)
        return { standing, entries: standing === 'removed' ? await entriesFor(identity, signer, this.space) : [] }
      })
      this.keys.set(author + signer, key)
    }
    return key
  }
}
