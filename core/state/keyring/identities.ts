// Reads identities' keyrings from their logs, and opens this device's own.

import type { Sealer } from '../../../crypto/agreement.js'
import type { Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { HeldKeys } from '../../rules/keyring/held-keys.js'
import { IdentityRing } from '../../rules/keyring/identity-ring.js'
import { identityAuthority } from '../keys/device-keys.js'
import { loadOperations } from '../spaces/payloads.js'
import { openSpace, Space, spaceKey, type SpaceRecord } from '../spaces/space.js'
import { Transaction } from '../transactions/transaction.js'
import { KeyMemory } from './memory.js'
import { sealingStamp } from './records.js'

export async function identityRing(identity: Space): Promise<IdentityRing> {
  const { environment } = identity.transaction
  const memory = environment.service(KeyMemory).identities.of(identity.id)
  const heads = identity.isIdentity ? identity.record!.heads.join('') : ''
  if (memory.ring?.[0] === heads) return memory.ring[1]
  const log = heads ? await identity.slice(0, identity.length) : []
  await loadOperations(environment, log)
  const ring = new IdentityRing(log, await identityAuthority(identity))
  Object.assign(memory, { ring: [heads, ring], checkedAt: undefined })
  return ring
}

/** It reads no log that is as it was, and while no identity has changed, nothing at all. */
export async function identityRings(transaction: Transaction, uids: Iterable<Id>): Promise<Map<Id, IdentityRing>> {
  const stamp = await sealingStamp(transaction)
  const { identities } = transaction.environment.service(KeyMemory)
  const ringOf = async (uid: Id): Promise<[Id, IdentityRing]> => {
    const memory = identities.of(uid)
    let known = memory.ring
    if (known && (!stamp || memory.checkedAt !== stamp)) {
      // The stamp guards this read, so the identity need not be opened, and checked again at the commit.
      const [record] = transaction.knows(spaceKey(uid)) ? [] : await transaction.records([spaceKey(uid)])
      if (!record || (unpack(record) as SpaceRecord).heads.join('') !== known[0]) known = undefined
    }
    const ring = known?.[1] ?? (await identityRing(await openSpace(transaction, uid)))
    if (memory.ring?.[1] === ring) memory.checkedAt = stamp
    return [uid, ring]
  }
  return new Map(await Promise.all([...uids].map(ringOf)))
}

/**
 * The keys of an identity that this device can open.
 *
 * @param also Further sealing keys, by the signing keys that they go with.
 * @param isKept Else what they open is for the caller alone.
 */
export async function identityKeys(identity: Space, also?: ReadonlyMap<Id, Sealer>, isKept = true): Promise<HeldKeys> {
  const { environment } = identity.transaction
  const memory = environment.service(KeyMemory)
  const held = also && !isKept ? new HeldKeys() : memory.identities.of(identity.id).held
  const { keys } = await identityRing(identity)
  memory.identities.forgetIfUndone(identity.id, identity.transaction)
  await held.open(keys, ({ reader }) => also?.get(reader) ?? environment.keystore.sealer?.(reader), memory.onFalseWrap)
  return held
}
