// Finds, among this device's keys, the one that an identity's log lets it sign with.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Signer } from '../../format/changes/change.js'
import type { Keystore, StoredKey } from '../../ports/keystore.js'
import type { Authority } from '../../rules/access/authority.js'
import { roleOfKey } from '../../rules/verdicts/signers.js'
import { shortId } from '../../values/ids.js'
import { rootAuthority } from '../audience/stored-authority.js'
import { openSpace, type Space } from '../spaces/space.js'
import type { Transaction } from '../transactions/transaction.js'
import { namedRoles } from './keys.js'

export function identityAuthority(identity: Space): Promise<Authority | undefined> {
  return identity.isIdentity ? rootAuthority(identity) : Promise.resolve(undefined)
}

/** The newest key in a keystore that holds a role in an identity now. */
export async function heldSigner(
  keystore: Keystore,
  identity: Authority | undefined,
  role: StoredKey['role'],
): Promise<Signer | undefined> {
  const key = identity && (await keystore.list()).findLast(({ publicKey }) => roleOfKey(identity, publicKey) === role)
  return key && keystore.signer(key.publicKey)
}

/** Says why this device has no current key for an identity. */
export async function refuseSigning(keystore: Keystore, identity: Space): Promise<never> {
  const uid = shortId(identity.id)
  for (const { publicKey, role } of await keystore.list()) {
    if (role !== 'device' || (await namedRoles(identity, publicKey)).length === 0) continue
    refuse(
      'KEY_REVOKED',
      `this device's key for ${uid} was revoked: link the device again, or recover from the phrase`,
      'uid',
    )
  }
  const next = identity.isIdentity
    ? 'restore its key file, link this device, or recover from the phrase'
    : 'use the uid from identity.create, or link this device'
  return refuse('NO_KEY', `this device holds no current key for ${uid}: ${next}`, 'uid')
}

// An identity's authority is a new object after any change of signers, so nothing here outlives a key.
const signers = new WeakMap<Authority, Signer>()

/** This device's current key for a uid. Throws a `Refusal` if it has none. */
export async function deviceSigner(transaction: Transaction, keystore: Keystore, uid: Id): Promise<Signer> {
  const identity = await openSpace(transaction, uid)
  const authority = await identityAuthority(identity)
  const known = authority && signers.get(authority)
  if (known) return known
  const signer = await heldSigner(keystore, authority, 'device')
  if (!signer) return refuseSigning(keystore, identity)
  signers.set(authority!, signer)
  return signer
}

class OwnUids {
  readonly uids: Promise<Set<Id>>

  constructor({ environment }: Transaction) {
    this.uids = environment.keystore.list().then((keys) => new Set(keys.flatMap(({ uid }) => uid ?? [])))
  }
}

/** The uids that this device holds keys for, read once in a transaction. */
export function ownUids(transaction: Transaction): Promise<Set<Id>> {
  return transaction.part(OwnUids).uids
}
