// Looks again at linked children whose parent, or whose owner's keys, came after them.

import type { Id } from '../../../crypto/bytes.js'
import { openSpace } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { ORPHAN_GUARD, orphansKey, reviewLinkedRoot, unsharedKey } from './links.js'

/** Call once this device has keys for a uid: its unshared children may have come before them. */
export async function reviewUnshared(transaction: Transaction, owner: Id): Promise<void> {
  for (const [child] of await transaction.scan(unsharedKey(owner, ''))) {
    await reviewLinkedRoot(await openSpace(transaction, child as Id))
  }
}

/** Reviews the children that were shown because these changes, which have just arrived, were not held. */
export async function reviewOrphans(transaction: Transaction, arrived: readonly Id[]): Promise<void> {
  const scope = await transaction.scope(ORPHAN_GUARD)
  if (!scope.guard && !scope.changed) return
  const found = await scope.getMany(arrived.map(orphansKey))
  for (const [i, orphans] of found.entries()) {
    if (!orphans) continue
    scope.put(orphansKey(arrived[i]!), undefined)
    for (const child of orphans) await reviewLinkedRoot(await openSpace(transaction, child))
  }
}
