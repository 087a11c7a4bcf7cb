// HPKE (RFC 9180) in base mode, for one message: DHKEM(X25519, HKDF-SHA256), HKDF-SHA256 and ChaCha20-Poly1305.
//
// It only joins the libraries' primitives as §4.1 and §5.1 say, so that the agreement can be a platform's or a
// keystore's: a mint wraps a key thousands of times. The tests hold it to the RFC's vectors.

import { expand, extract } from '@noble/hashes/hkdf.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { isSealingKey, sealerOf, type Sealer } from './agreement.js'
import { concat, keyToBytes } from './bytes.js'
import { decrypt, encrypt } from './cipher.js'

const KEM = 'HPKE-v1KEM\x00\x20'
const SUITE = 'HPKE-v1HPKE\x00\x20\x00\x01\x00\x03'
const EMPTY = new Uint8Array()
let noPsk: Uint8Array | undefined

function labeledExtract(suite: string, salt: Uint8Array, label: string, ikm: Uint8Array): Uint8Array {
  return extract(sha256, concat(keyToBytes(suite + label), ikm), salt)
}

function labeledExpand(suite: string, prk: Uint8Array, label: string, info: Uint8Array, length: number): Uint8Array {
  return expand(sha256, prk, concat(Uint8Array.of(0, length), keyToBytes(suite + label), info), length)
}

function schedule(
  agreed: Uint8Array,
  enc: Uint8Array,
  recipient: Uint8Array,
  info: Uint8Array,
): [key: Uint8Array, nonce: Uint8Array] {
  const shared = labeledExpand(
    KEM,
    labeledExtract(KEM, EMPTY, 'eae_prk', agreed),
    'shared_secret',
    concat(enc, recipient),
    32,
  )
  const context = concat(
    Uint8Array.of(0),
    (noPsk ??= labeledExtract(SUITE, EMPTY, 'psk_id_hash', EMPTY)),
    labeledExtract(SUITE, EMPTY, 'info_hash', info),
  )
  const secret = labeledExtract(SUITE, shared, 'secret', EMPTY)
  return [labeledExpand(SUITE, secret, 'key', context, 32), labeledExpand(SUITE, secret, 'base_nonce', context, 12)]
}

/** Gives the encapsulated key and then the ciphertext. `ephemeral` is 32 random bytes that are used for nothing else. */
export async function hpkeSeal(
  recipient: Uint8Array,
  info: Uint8Array,
  plain: Uint8Array,
  ephemeral: Uint8Array,
  aad?: Uint8Array,
): Promise<Uint8Array> {
  const sender = await sealerOf(ephemeral)
  const [key, nonce] = schedule(await sender.agree(recipient), sender.publicKey, recipient, info)
  return concat(sender.publicKey, encrypt(key, plain, nonce, aad))
}

/** `undefined` unless it was sealed to this recipient, with this `info`. */
export async function hpkeOpen(
  recipient: Sealer,
  info: Uint8Array,
  sealed: Uint8Array,
  aad?: Uint8Array,
): Promise<Uint8Array | undefined> {
  const enc = sealed.subarray(0, 32)
  if (enc.length < 32 || !isSealingKey(enc)) return undefined
  const [key, nonce] = schedule(await recipient.agree(enc), enc, recipient.publicKey, info)
  return decrypt(key, sealed.subarray(32), nonce, aad)
}
