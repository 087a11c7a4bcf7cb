// Who signed a change, in which role, and why it counts or not.

import { concat, keyToBytes, type Bytes, type Id } from '../../../crypto/bytes.js'
import { signatureOf, signedBytes } from '../../format/changes/change.js'
import { signerIdOf } from '../../format/changes/operation.js'
import { absenceOf, type Held } from '../../rules/order/placement.js'
import { loadContents } from '../../state/keyring/contents.js'
import { writerKey } from '../../state/keys/writers.js'
import { requireChange } from '../../state/spaces/held-change.js'
import type { Space } from '../../state/spaces/space.js'
import { pastOf } from '../../state/spaces/walk.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { wasPassedOver } from './passed-over.js'
import { PASSED_OVER } from './voided.js'

export interface Explanation {
  /** All but `void` count. */
  status: 'valid' | 'unconfirmed' | 'disowned' | 'void'
  /** Given unless it is `valid` and took effect. */
  reason?: string
  /** It counts, but does nothing, since it found its document deleted. */
  passedOver?: true
  /** In format 2: why its content does nothing here. `locked` and `missing` pass when the key or the content comes. */
  content?: 'locked' | 'missing' | 'erased' | 'unreadable'
  uid: Bytes
  signerId: Bytes
  /** The key that `signature` verifies against, over `signedBytes`. */
  publicKey: Bytes
  /** The author's role in the space at that point of its order, if they had one. */
  role?: string
  /** The time that the change claims. */
  time: number
  /** The hash of its space's root. */
  space: Bytes
  signedBytes: Bytes
  signature: Bytes
}

const REASONS = {
  unconfirmed:
    'its key was removed, and the changes that would show whether the removal vouches for it are not held yet',
  disowned: 'its author has cut it from their key, but a senior had already built on it',
}

async function isUnconfirmed(space: Space, change: Held): Promise<boolean> {
  const writer = await space.scope.get(writerKey(space.id, change))
  if (!writer || writer.pending.length === 0) return false
  const named = (await space.load(writer.named)) as Held[]
  return (await pastOf(space, named, change.index, ({ id }) => id === change.id)).length === 0
}

export async function explain(transaction: Transaction, id: Id): Promise<Explanation> {
  const { space, change } = await requireChange(transaction, id)
  await loadContents(space, [change])
  const content = absenceOf(change)
  const status = change.status === 'valid' && (await isUnconfirmed(space, change)) ? 'unconfirmed' : change.status
  const reason = status === 'unconfirmed' || status === 'disowned' ? REASONS[status] : change.reason
  return {
    status,
    ...((await wasPassedOver(space, change)) && { passedOver: true, reason: PASSED_OVER }),
    ...(reason !== undefined && { reason }),
    ...(content && { content }),
    uid: keyToBytes(change.author),
    signerId: signerIdOf(change.signer),
    publicKey: keyToBytes(change.signer),
    ...(change.role !== undefined && { role: change.role }),
    time: change.time,
    space: keyToBytes(space.id),
    signedBytes: signedBytes(change.header),
    signature: concat(signatureOf({ payload: change.payload! })),
  }
}
