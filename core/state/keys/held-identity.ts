// An identity whose log must be held here.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Authority } from '../../rules/access/authority.js'
import { shortId } from '../../values/ids.js'
import { openSpace, type Space } from '../spaces/space.js'
import type { Transaction } from '../transactions/transaction.js'
import { identityAuthority } from './device-keys.js'

export interface HeldIdentity {
  space: Space
  authority: Authority
}

export async function requireIdentity(transaction: Transaction, uid: Id): Promise<HeldIdentity> {
  const space = await openSpace(transaction, uid)
  const authority = await identityAuthority(space)
  if (authority) return { space, authority }
  return refuse(
    'UNKNOWN_IDENTITY',
    `the log of the identity ${shortId(uid)} is not held here: sync it or import it first`,
  )
}
