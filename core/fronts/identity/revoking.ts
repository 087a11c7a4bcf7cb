// Works out what a revocation removes, and what it vouches for.

import { equalBytes, keyToBytes, toId, type Bytes, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { signerIdOf, type SignerItem } from '../../format/changes/operation.js'
import { currentSigners } from '../../rules/verdicts/signers.js'
import type { HeldIdentity } from '../../state/keys/held-identity.js'
import type { Vouching } from '../../state/keys/vouching.js'
import { Space } from '../../state/spaces/space.js'
import { parseId, shortId, type IdInput } from '../../values/ids.js'
import { parseMoment, type When } from '../../values/moment.js'
import { planCut } from './managing.js'

export interface RevokeOptions {
  /** Signs with the recovery key, which wins every contest. Without it, this device needs a manager key. */
  recoveryPhrase?: string
  /** Vouch only for what the key signed up to this change, or this time. */
  keepUntil?: When
  /** Revoke even though this device holds nothing that the key signed. */
  force?: boolean
}

/** What a revocation removes, and what it vouches for. Whatever else the key signed stops counting. */
export interface Revocation {
  signerIds: Bytes[]
  spaces: { hash: Bytes; type: string; changes: number }[]
}

export async function planRevocation(
  { space, authority }: HeldIdentity,
  signerId: IdInput,
  { keepUntil }: Pick<RevokeOptions, 'keepUntil'>,
  acting: Id | undefined,
): Promise<{ key: SignerItem; remove: Id[]; plan: [Space, Vouching | undefined][]; revocation: Revocation }> {
  const id = parseId(signerId, 'signerId')
  const signers = currentSigners(authority)
  const key = signers.find((item) => toId(item.signerId) === id)
  if (!key) refuse('NOT_FOUND', `${shortId(id)} is not a current signer of ${shortId(space.id)}`)
  if (key.role === 'recovery') refuse('FORBIDDEN', 'the recovery key cannot be revoked: it is the only way back in')
  // Whoever has a device has its manager key, and could add a key again with it.
  const withIt = (item: SignerItem): boolean =>
    key.role === 'device' &&
    item.role === 'manager' &&
    equalBytes(item.device, key.device) &&
    toId(item.pubkey) !== acting
  const remove = [key, ...signers.filter(withIt)].map((item) => toId(item.pubkey))
  const signing = { author: space.id, signer: toId(key.pubkey) }
  const plan =
    key.role === 'device'
      ? await planCut(
          space.transaction,
          signing,
          keepUntil === undefined ? undefined : parseMoment(keepUntil, 'keepUntil'),
        )
      : []
  const spaces = plan.map(([{ id, record }, vouching]) => ({
    hash: keyToBytes(id),
    type: record!.type,
    changes: vouching?.changes ?? 0,
  }))
  return { key, remove, plan, revocation: { signerIds: remove.map(signerIdOf), spaces } }
}
