// The key with which a connection proves its uid.

import type { Id } from '../../../crypto/bytes.js'
import type { Signer } from '../../format/changes/change.js'
import type { Keystore } from '../../ports/keystore.js'
import { roleOfKey } from '../../rules/verdicts/signers.js'
import { openSpace } from '../spaces/space.js'
import type { Transaction } from '../transactions/transaction.js'
import { identityAuthority, refuseSigning } from './device-keys.js'
import { namedRoles } from './keys.js'

/** As `deviceSigner`, but a key that the held log does not name yet will do: the database may be older than the keys. */
export async function connectionSigner(transaction: Transaction, keystore: Keystore, uid: Id): Promise<Signer> {
  const identity = await openSpace(transaction, uid)
  const authority = await identityAuthority(identity)
  const keys = (await keystore.list()).filter((key) => key.role === 'device').reverse()
  let key = keys.find(({ publicKey }) => authority && roleOfKey(authority, publicKey) === 'device')
  for (const each of keys) {
    if (!key && each.uid === uid && (await namedRoles(identity, each.publicKey)).length === 0) key = each
  }
  return (key && (await keystore.signer(key.publicKey))) ?? refuseSigning(keystore, identity)
}
