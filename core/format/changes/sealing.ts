// What is derived from a key: its commitment, its wraps and links, and the key of each change's content.

import type { Sealer } from '../../../crypto/agreement.js'
import { concat, keyToBytes, type Id } from '../../../crypto/bytes.js'
import { decrypt, deriveKey, encrypt } from '../../../crypto/cipher.js'
import { sha256Id } from '../../../crypto/hash.js'
import { hpkeOpen, hpkeSeal } from '../../../crypto/hpke.js'
import { envelopeOf, isGenesis, type Change, type Header, type HeaderFields } from './change.js'
import { OWN_KEY } from './envelope.js'

/** It covers the mint's signer and deps, so that nobody can pass another's wraps off as those of their own mint. */
export function keyCommitment(secret: Uint8Array, { signer, deps }: Pick<Header, 'signer' | 'deps'>): Id {
  return sha256Id(concat(keyToBytes('varve/key/2\n'), secret, keyToBytes(signer + deps.join(''))))
}

export interface Addressed {
  reader: Id
  named: Id
  commitment: Id
}

function wrapInfo({ reader, named, commitment }: Addressed): Uint8Array {
  return keyToBytes(`varve/wrap/2\n${reader}${named}${commitment}`)
}

export function wrapKey(
  secret: Uint8Array,
  to: Uint8Array,
  address: Addressed,
  ephemeral: Uint8Array,
): Promise<Uint8Array> {
  return hpkeSeal(to, wrapInfo(address), secret, ephemeral)
}

export function unwrapKey(wrap: Uint8Array, sealer: Sealer, address: Addressed): Promise<Uint8Array | undefined> {
  return hpkeOpen(sealer, wrapInfo(address), wrap)
}

function linkKey(newer: Uint8Array, olderId: Id): Uint8Array {
  return deriveKey(newer, keyToBytes(`varve/link/2\n${olderId}`))
}

export function wrapUnder(newer: Uint8Array, olderId: Id, older: Uint8Array): Uint8Array {
  return encrypt(linkKey(newer, olderId), older)
}

export function unwrapUnder(newer: Uint8Array, olderId: Id, wrap: Uint8Array): Uint8Array | undefined {
  return decrypt(linkKey(newer, olderId), wrap)
}

const ZEROS = '\0'.repeat(32)
const COMMITMENT_TAG = keyToBytes('varve/content-key/2\n')

/**
 * The key of one change's content. It may be shown, in a proof, without showing any other.
 *
 * @param place As the header has it: a genesis has no space, and a change of the root no target.
 * @param operation The terms' CBOR, whose salt makes the key a new one.
 */
export function contentKey(
  secret: Uint8Array,
  place: Pick<HeaderFields, 'space' | 'author' | 'target'>,
  key: Id,
  operation: Uint8Array,
): Uint8Array {
  const { space = ZEROS, author, target = ZEROS } = place
  return deriveKey(secret, concat(keyToBytes(`varve/content/2\n${space}${author}${target}${key}`), operation))
}

/** The content key of a sealed change, given the space's key that it names. */
export function contentKeyOf(change: Change, secret: Uint8Array): Uint8Array {
  const { seal, operation } = envelopeOf(change)
  const space = isGenesis(change) ? undefined : change.space
  const target = change.target === change.space ? undefined : change.target
  return contentKey(secret, { space, author: change.author, target }, seal!.key, operation)
}

/** No AEAD here commits to its key. With this, every reader gets the same plaintext, or none. */
export function contentCommitment(key: Uint8Array): Id {
  return sha256Id(concat(COMMITMENT_TAG, key))
}

/** The id of the key that a change's content is sealed under; `undefined` if it has no sealed content. */
export function sealingKeyOf(change: Change): Id | undefined {
  const key = change.format === 2 ? envelopeOf(change).seal?.key : undefined
  return key === OWN_KEY ? change.id : key
}
