// An invitation as its guest sees it, and a guest as a relay does.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { readChange } from '../../format/changes/change.js'
import type { InvitationKeys } from '../../format/changes/invitation-keys.js'
import type { Edit } from '../../format/changes/operation.js'
import { parseOperation } from '../../format/changes/parse-operation.js'
import type { InvitationPreview, Membership } from '../../ports/replica.js'
import { rosterOf } from '../../rules/access/roster.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { readerKey } from '../../state/audience/tokens.js'
import { findInvitation } from '../../state/keys/open-invitations.js'
import { openSpace } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { findDocument } from '../../views/render/lookup.js'

/** As `Replica.preview`. */
export async function previewOf(
  transaction: Transaction,
  keys: InvitationKeys,
): Promise<InvitationPreview | undefined> {
  const space = await openSpace(transaction, keys.space)
  const found = await findInvitation(space, keys.signer.publicKey)
  if (found?.state !== 'open') return undefined
  const { inviter, role, expires } = found.invitation!
  const [entry] = await transaction.entries([found.id])
  const { invite } = parseOperation(readChange(found.id, entry!.header, entry!.payload!)) as Edit
  const name = (await findDocument(transaction, inviter))?.state.frame.content.name
  return {
    label: keys.openLabel(invite!.label),
    inviter: { uid: keyToBytes(inviter), name: typeof name === 'string' ? name : '' },
    role,
    expires,
  }
}

/** As `Replica.membership`. */
export async function membershipOf(transaction: Transaction, uid: Id, id: Id): Promise<Membership> {
  const space = await openSpace(transaction, id)
  const root = space.record && space.format === 2 ? await rootAuthority(space) : undefined
  const isMember = !!root && !!rosterOf(root).seats.get(uid)?.member
  const removal = root && (await space.scope.get(readerKey(uid, id)))?.removal
  const inviters = (root?.invitations ?? []).flatMap(({ inviter, guests, closed }) =>
    guests.includes(uid) || (removal && closed?.by === removal) ? inviter : [],
  )
  return { isMember, isReadable: isMember && (await findDocument(transaction, id)) !== undefined, inviters }
}
