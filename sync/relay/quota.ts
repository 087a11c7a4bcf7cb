// What each uid has added to a relay. It is counted in the transaction that stores it, so it holds across nodes.

import type { Id } from '../../crypto/bytes.js'
import { pack, unpack } from '../../crypto/cbor.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import type { Addition } from '../session/policy.js'

export interface Quota {
  bytes: number
  /** New spaces, besides identities. */
  spaces: number
}

// A revocation or a removal must get through even when its author's quota is spent, so those have this much more.
const RESERVE_BYTES = 16 << 20

export async function charge(
  quota: Quota,
  uid: Id | undefined,
  ...[addition, ledger]: Addition
): Promise<string | undefined> {
  if (!uid) return 'the relay stores nothing for a peer with no uid'
  const { space, isNew, bytes, onlyControl } = addition
  const isIdentity = space.type === IDENTITY_TYPE
  const name = `quota ${uid}`
  const stored = await ledger.get(name)
  const used = stored ? (unpack(stored) as Quota) : { bytes: 0, spaces: 0 }
  const next = { bytes: used.bytes + bytes, spaces: used.spaces + Number(isNew && !isIdentity) }
  if (next.spaces > used.spaces && next.spaces > quota.spaces)
    return `this uid is over the relay's quota of ${quota.spaces} spaces`
  if (next.bytes > quota.bytes + (isIdentity || (onlyControl && !isNew) ? RESERVE_BYTES : 0)) {
    return `this uid is over the relay's quota of ${quota.bytes} bytes`
  }
  await ledger.set(name, pack(next))
  return undefined
}
