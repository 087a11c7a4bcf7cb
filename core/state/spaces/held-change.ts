// A change that must be held here.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Held } from '../../rules/order/placement.js'
import { shortId } from '../../values/ids.js'
import type { Transaction } from '../transactions/transaction.js'
import { spaceHolding, type Space } from './space.js'

export async function requireChange(transaction: Transaction, id: Id): Promise<{ space: Space; change: Held }> {
  const space = await spaceHolding(transaction, id)
  const [change] = space ? await space.load([id]) : []
  return space && change ? { space, change } : refuse('NOT_FOUND', `no change has the hash ${shortId(id)}`)
}
