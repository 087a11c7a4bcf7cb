// An invitation as this peer sees it now, by its own clock and its own copy of the inviter's identity.

import type { Id } from '../../../crypto/bytes.js'
import { audienceSize, mostReaders } from '../../format/changes/terms.js'
import type { Invitation } from '../../rules/access/authority.js'
import { rosterOf } from '../../rules/access/roster.js'
import { invitationKey, invitationState, type InvitationState } from '../audience/invitations.js'
import { rootAuthority } from '../audience/stored-authority.js'
import { isErased } from '../spaces/erasures.js'
import { openSpace, Space } from '../spaces/space.js'
import { standingOf } from './keys.js'

export interface FoundInvitation {
  id: Id
  state: InvitationState
  /** Absent if it is void. */
  invitation: Invitation | undefined
}

export async function stateNow(space: Space, invitation: Invitation): Promise<InvitationState> {
  const { transaction } = space
  if (await isErased(space, space.id)) return 'closed'
  const standing = await standingOf(await openSpace(transaction, invitation.inviter), invitation.signer)
  const state = invitationState(invitation, standing === 'current', transaction.environment.now())
  const root = (await rootAuthority(space))!
  return state === 'open' && audienceSize(root.fields, root.membership) >= mostReaders(root.sealed) ? 'spent' : state
}

/** `undefined` alike for a key that no invite has, and for a space that is not held. */
export async function findInvitation(space: Space, key: Id): Promise<FoundInvitation | undefined> {
  const id = await space.scope.get(invitationKey(space.id, key))
  if (!id) return undefined
  const root = await rootAuthority(space)
  const invitation = root && rosterOf(root).invitations.get(id)
  return { id, invitation, state: invitation ? await stateNow(space, invitation) : 'void' }
}
