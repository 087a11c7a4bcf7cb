// Invitations at the gate: which are open on this peer, and what a guest whose join is void may still pull.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Edit } from '../../format/changes/operation.js'
import type { Invitation } from '../../rules/access/authority.js'
import { byPosition, counts, type Held, type Move } from '../../rules/order/placement.js'
import { namedInvitation } from '../../rules/verdicts/invitations.js'
import { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'
import { rootAuthority } from './stored-authority.js'
import { readerKey } from './tokens.js'

const DAY_MS = 86_400_000

/** Finds an invite by its key. It is small, so a guess costs no more than one at a space that is not held. */
export function invitationKey(space: Id, key: Id): RecordKey<Id> {
  return PREFIX.invitation + space + key
}

/** `ended`: the key that signed it is no longer current. `void`: it does not count. */
export type InvitationState = 'open' | 'closed' | 'spent' | 'expired' | 'ended' | 'void'

export function invitationState(
  { closed, guests, uses, expires }: Invitation,
  isSignerCurrent: boolean,
  now: number,
): InvitationState {
  if (closed && !closed.spent) return 'closed'
  if (!isSignerCurrent) return 'ended'
  return guests.length >= uses ? 'spent' : closed || now >= expires ? 'expired' : 'open'
}

/** When the keys that an invitation was given cease to be safe. Whole days, so that many invitations cost one mint. */
export function keysLapseAt({ expires }: Invitation): number {
  return (Math.floor(expires / DAY_MS) + 1) * DAY_MS
}

/** Call after placing a region of a format 2 space. */
export async function noteInvitations(space: Space, region: readonly Held[], moves: readonly Move[]): Promise<void> {
  const { scope, id } = space
  const root = await rootAuthority(space)
  const counted = new Set(moves.flatMap(({ change, was }) => (was?.counted ? change : [])))
  for (const change of region) {
    const { invite, join } = change.operation as Partial<Edit>
    const key = invite && invitationKey(id, toId(invite.key))
    if (key && (counts(change) || !(await scope.get(key)))) scope.put(key, change.id)
    if (!join || counts(change) || (await scope.get(readerKey(change.author, id)))) continue
    // The guest is told by the past of what voided the join. That is fixed now, so that they learn nothing later.
    const invitation = root && namedInvitation(change, change.operation as Edit, root)
    const before = (each: Held): boolean => each.control && counts(each) && each.epoch < change.epoch
    const last = counted.has(change) ? (region.filter(before).sort(byPosition).at(-1)?.id ?? change.id) : undefined
    const removal = (change.fault ? undefined : invitation?.closed?.by) ?? last
    if (removal) scope.put(readerKey(change.author, id), { removal })
  }
}
