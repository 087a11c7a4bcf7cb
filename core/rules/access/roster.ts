// Who is in a space's audience, with which role and rank.

import type { Id } from '../../../crypto/bytes.js'
import { ticketOf } from '../../format/changes/invitation.js'
import { isOpen, shareOf, usersOf } from '../../format/shapes/share.js'
import { membersOf, type Authority, type Invitation } from './authority.js'

export interface Seat {
  /** Lower is senior. Only those who are neither owner nor member share a rank. */
  rank: number
  member: boolean
  role: string | undefined
}

const OWNER_RANK = 0
const LAST_RANK = Number.MAX_SAFE_INTEGER
// Leaves room for any count of grants under each role.
const ROLE_STRIDE = 2 ** 32

const NO_ROLES: readonly string[] = []
const tierCache = new WeakMap<readonly string[], Map<string, [first: number, last: number]>>()

/** Where each role stands in a hierarchy, which may list it more than once. */
function tiersOf(hierarchy: readonly string[]): Map<string, [first: number, last: number]> {
  let tiers = tierCache.get(hierarchy)
  if (!tiers) {
    tierCache.set(hierarchy, (tiers = new Map()))
    for (const [i, role] of hierarchy.entries()) tiers.set(role, [tiers.get(role)?.[0] ?? i, i])
  }
  return tiers
}

/** Whether one who has the role `held` holds `role` too: it is the same, or below it. */
export function includesRole(hierarchy: readonly string[], held: string, role: string): boolean {
  const tiers = tiersOf(hierarchy)
  return held === role || (tiers.get(held)?.[0] ?? Infinity) <= (tiers.get(role)?.[1] ?? -1)
}

const tickets = new WeakMap<Invitation, Id>()

function ticketFor(invitation: Invitation): Id {
  if (!tickets.has(invitation)) tickets.set(invitation, ticketOf(invitation.id, invitation.key))
  return tickets.get(invitation)!
}

export class Roster {
  readonly seats = new Map<Id, Seat>()
  readonly open: boolean
  readonly hierarchy: readonly string[]
  readonly invitations: ReadonlyMap<Id, Invitation>
  /** The members of each role. Those of the hierarchy come first, in its order. */
  private byRole: Map<string, Id[]> | undefined

  constructor(root: Authority) {
    const share = shareOf(root.fields)
    const hierarchy = (this.hierarchy = root.membership?.roleHierarchy ?? NO_ROLES)
    const tiers = tiersOf(hierarchy)
    this.open = isOpen(share)
    this.invitations = new Map(root.invitations?.map((each) => [each.id, each]))
    membersOf(root).forEach((member, i) => {
      if (!member || this.seats.has(member.uid)) return
      const tier = member.role === undefined ? undefined : tiers.get(member.role)?.[0]
      const rank = (tier ?? hierarchy.length) * ROLE_STRIDE + root.since[i]!
      this.seats.set(member.uid, { rank, member: true, role: member.role })
    })
    for (const uid of usersOf(share)) {
      if (!this.seats.has(uid)) this.seats.set(uid, { rank: LAST_RANK, member: false, role: undefined })
    }
    this.seats.set(root.owner, { member: false, role: undefined, ...this.seats.get(root.owner), rank: OWNER_RANK })
  }

  /** `undefined` for one who may not write in the space at all. */
  rank(uid: Id): number | undefined {
    return this.seats.get(uid)?.rank ?? (this.open ? LAST_RANK : undefined)
  }

  /** The rank of the joins by an invitation: below every holder of its role, and below those by older invitations. */
  guestRank({ role, at }: Invitation): number {
    return (
      ((role === undefined ? undefined : this.tier(role)) ?? this.hierarchy.length) * ROLE_STRIDE + ROLE_STRIDE / 2 + at
    )
  }

  /** The uids, and the tickets of the invitations that are not closed, that outrank a rank. The most senior first. */
  seniors(rank: number): Id[] {
    if (rank === OWNER_RANK) return []
    const ranked = [...this.seats].map(([uid, seat]): [Id, number] => [uid, seat.rank])
    for (const each of this.invitations.values()) if (!each.closed) ranked.push([ticketFor(each), this.guestRank(each)])
    return ranked
      .filter((each) => each[1] < rank)
      .sort((a, b) => a[1] - b[1])
      .map(([senior]) => senior)
  }

  /** Where a role first stands in the hierarchy. */
  tier(role: string): number | undefined {
    return tiersOf(this.hierarchy).get(role)?.[0]
  }

  /** Whether `uid` is a member with this role or a higher one. */
  holds(uid: Id, role: string): boolean {
    const held = this.seats.get(uid)?.role
    return held !== undefined && includesRole(this.hierarchy, held, role)
  }

  /** Those for whom `holds` is true. After the first call, it costs no more than its answer. */
  holders(role: string): Id[] {
    const tiers = tiersOf(this.hierarchy)
    if (!this.byRole) {
      const groups = new Map<string, Id[]>()
      for (const [uid, { role: held }] of this.seats) {
        if (held !== undefined) (groups.get(held) ?? groups.set(held, []).get(held)!).push(uid)
      }
      const tierOf = ([held]: [string, Id[]]): number => tiers.get(held)?.[0] ?? this.hierarchy.length
      this.byRole = new Map([...groups].sort((a, b) => tierOf(a) - tierOf(b)))
    }
    if (!tiers.has(role)) return this.byRole.get(role) ?? []
    const holders: Id[][] = []
    for (const [held, uids] of this.byRole) {
      if (!includesRole(this.hierarchy, held, role)) break
      holders.push(uids)
    }
    return holders.flat()
  }
}

const rosters = new WeakMap<Authority, Roster>()

export function rosterOf(root: Authority): Roster {
  let roster = rosters.get(root)
  if (!roster) rosters.set(root, (roster = new Roster(root)))
  return roster
}
