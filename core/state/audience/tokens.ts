// What the gate reads: one record for each uid that a space names or once named, and who draws on whose audience.

import type { Id, Key } from '../../../crypto/bytes.js'
import { groupsOf, shareOf } from '../../format/shapes/share.js'
import { audienceParent, Reach, type Authority } from '../../rules/access/authority.js'
import { rosterOf, type Roster, type Seat } from '../../rules/access/roster.js'
import { News } from '../spaces/news.js'
import type { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'

export interface Reader {
  /** A member's role and those below it. Absent for one who reads without being a member. */
  tokens?: string[] | undefined
  /** `tokens` has the member's role alone, since those below it are too many or too long to repeat for each member. */
  more?: true
  /** For one who may no longer read: the change that ended it. */
  removal?: Id
}

export function readerKey(uid: Id, space: Id | ''): RecordKey<Reader> {
  return PREFIX.reader + uid + space
}

export function dependentKey(source: Id, dependent: Id | ''): RecordKey<true> {
  return PREFIX.dependent + source + dependent
}

/** Holds the log index of the change that first named the identity. */
export function identityOfKey(space: Id, uid: Id | ''): RecordKey<number> {
  return PREFIX.identityOf + space + uid
}

const MAX_TOKEN_BYTES = 512

function readerOf({ member, role }: Seat, roster: Roster): Reader {
  if (role === undefined) return { tokens: member ? [] : undefined }
  const { hierarchy } = roster
  const tier = roster.tier(role)
  if (tier === undefined) return { tokens: [role] }
  for (let i = tier + 1, bytes = 0; i < hierarchy.length; i++) {
    if ((bytes += 1 + hierarchy[i]!.length) > MAX_TOKEN_BYTES) return { tokens: [role], more: true }
  }
  return { tokens: hierarchy.slice(tier) }
}

/** The readers that a control change alters. */
export function changedReaders(before: Authority | undefined, after: Authority, control: Id): [Id, Reader][] {
  const old = before && rosterOf(before).seats
  const roster = rosterOf(after)
  const changed: [Id, Reader][] = []
  const newRoles = before?.membership !== after.membership
  for (const [uid, seat] of roster.seats) {
    const was = old?.get(uid)
    if (!was || newRoles || was.member !== seat.member || was.role !== seat.role)
      changed.push([uid, readerOf(seat, roster)])
  }
  for (const uid of old?.keys() ?? []) if (!roster.seats.has(uid)) changed.push([uid, { removal: control }])
  return changed
}

/** Those whom a removed member had let in, and who are no readers now, may pull what that member may, and so are told. */
export async function noteVoidAdmission({ scope, id }: Space, admitter: Id, admitted: readonly Id[]): Promise<void> {
  const removal = admitted.length > 0 && (await scope.get(readerKey(admitter, id)))?.removal
  if (!removal) return
  const readers = await scope.getMany(admitted.map((uid) => readerKey(uid, id)))
  for (const [i, uid] of admitted.entries()) if (!readers[i]) scope.put(readerKey(uid, id), { removal })
}

/** Notes that the logs of these identities travel with a space. */
export async function noteIdentities(space: Space, uids: readonly Id[], index: number): Promise<void> {
  const noted = await space.scope.getMany(uids.map((uid) => identityOfKey(space.id, uid)))
  uids.forEach((uid, i) => {
    if (noted[i] !== undefined && noted[i] <= index) return
    space.scope.put(identityOfKey(space.id, uid), index)
    space.transaction.part(News).of(space).newIdentities.push(uid)
  })
}

function sources(space: Space): Set<Key> {
  const { groups, inherits } = space.record!
  const ids = [...groups.map((group) => group.space), ...(inherits ? [inherits] : [])]
  return new Set(ids.map((id) => dependentKey(id, space.id)))
}

/** Brings a space's record into line with its root's share policy. A void root is served to its claimed owner alone. */
export function updateAudience(space: Space, root: Authority | undefined): void {
  const share = root ? shareOf(root.fields) : {}
  const before = sources(space)
  space.update({
    exposure: share.public ? 'public' : root?.reach === Reach.device ? 'local' : 'gated',
    groups: groupsOf(share),
    inherits: root && audienceParent(root),
  })
  const after = sources(space)
  for (const key of before) if (!after.has(key)) space.scope.put(key, undefined)
  for (const key of after) if (!before.has(key)) space.scope.put(key, true)
  space.transaction.part(News).of(space).accessChanged = true
}
