// An identity's sealing keys. Identities stay in format 1, so they travel in ordinary edits of one reserved field.

import { isSealingKey } from '../../../crypto/agreement.js'
import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { decode, encode } from '../../../crypto/cbor.js'
import { verify } from '../../../crypto/signature.js'
import type { Fields } from '../../values/value.js'
import { SET, setStep, stepField } from '../edits/steps.js'
import { bytesOf, listOf } from '../shapes/foreign.js'
import { checkAnnouncement, checkMint, type Announcement, type Mint } from '../shapes/keyring.js'
import type { Edit, Operation } from './operation.js'

export const KEYRING_FIELD = 'varve:keyring'

export interface KeyringEdit {
  announced: Announcement[]
  /** A new key of the identity, with its public half. */
  minted: [publicKey: Uint8Array, mint: Mint] | null
}

const MAX_BYTES = 1 << 18

export function announcedMessage(deviceKey: Id, sealingKey: Uint8Array): Uint8Array {
  return concat(keyToBytes(`varve/sealing-key/2\n${deviceKey}`), sealingKey)
}

export function keyringOperation({ announced, minted }: KeyringEdit): Edit {
  return { kind: 'edit', steps: [setStep(KEYRING_FIELD, encode([announced, minted]))] }
}

export function isKeyringEdit(operation: Operation): boolean {
  return operation.kind === 'edit' && operation.steps.length === 1 && stepField(operation.steps[0]!) === KEYRING_FIELD
}

/** `undefined` for any other operation. Released peers store whatever stands there, so a malformed one is just ignored. */
export function readKeyringEdit(operation: Operation): KeyringEdit | undefined {
  const step = isKeyringEdit(operation) ? (operation as Edit).steps[0]! : undefined
  if (step?.[0] !== SET || step[1].length > 1 || !(step[2] instanceof Uint8Array) || step[2].length > MAX_BYTES)
    return undefined
  try {
    const [announced, minted, ...rest] = listOf(decode(step[2], 6), 'it')
    listOf(announced, 'its keys').forEach(checkAnnouncement)
    if (minted !== null) {
      const [publicKey, mint, ...more] = listOf(minted, 'its mint')
      bytesOf(publicKey, 32, 'a public key')
      checkMint(mint)
      rest.push(...more)
    }
    return rest.length === 0 ? ({ announced, minted } as KeyringEdit) : undefined
  } catch {
    return undefined
  }
}

/** An identity's fields as they are shown. */
export function withoutKeyring(fields: Fields): Fields {
  const { [KEYRING_FIELD]: _, ...shown } = fields
  return shown
}

export function isGenuine([deviceKey, sealingKey, signature]: Announcement): boolean {
  const message = announcedMessage(toId(deviceKey), sealingKey)
  return isSealingKey(sealingKey) && verify({ publicKey: deviceKey, message, signature })
}
