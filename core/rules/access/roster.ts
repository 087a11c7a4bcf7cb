// Who is in a space's audience, with which role and rank.

import type { Id } from '../../../crypto/bytes.js'
import { isOpen, shareOf, usersOf } from '../../format/shapes/share.js'
import { membersOf, type Authority } from './authority.js'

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

export class Roster {
  readonly seats = new Map<Id, Seat>()
  readonly open: boolean
  private readonly hierarchy: readonly string[]

  constructor(root: Authority) {
    const share = shareOf(root.fields)
    const hierarchy = (this.hierarchy = root.membership?.roleHierarchy ?? [])
    this.open = isOpen(share)
    membersOf(root).forEach((member, i) => {
      if (!member || this.seats.has(member.uid)) return
      const tier = member.role === undefined ? -1 : hierarchy.indexOf(member.role)
      const rank = (tier < 0 ? hierarchy.length : tier) * ROLE_STRIDE + root.since[i]!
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

  /** Those who outrank `uid`, the most senior first. */
  seniors(uid: Id): Id[] {
    const rank = this.rank(uid) ?? LAST_RANK
    if (rank === OWNER_RANK) return []
    const above = [...this.seats].filter(([, seat]) => seat.rank < rank)
    return above.sort(([, a], [, b]) => a.rank - b.rank).map(([senior]) => senior)
  }

  /** A member's tokens: their role and every role below it. `undefined` for one who is no member. */
  tokens(uid: Id): string[] | undefined {
    const seat = this.seats.get(uid)
    if (!seat?.member) return undefined
    if (seat.role === undefined) return []
    const tier = this.hierarchy.indexOf(seat.role)
    return tier < 0 ? [seat.role] : this.hierarchy.slice(tier)
  }

  holds(uid: Id, role: string): boolean {
    return this.tokens(uid)?.includes(role) ?? false
  }

  holders(role: string): Id[] {
    return [...this.seats.keys()].filter((uid) => this.holds(uid, role))
  }
}

const rosters = new WeakMap<Authority, Roster>()

export function rosterOf(root: Authority): Roster {
  let roster = rosters.get(root)
  if (!roster) rosters.set(root, (roster = new Roster(root)))
  return roster
}
