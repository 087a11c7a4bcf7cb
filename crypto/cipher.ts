// ChaCha20-Poly1305 under keys that are each used once, and the derivation of such keys.

import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'

export const TAG_BYTES = 16
const ZERO_NONCE = new Uint8Array(12)

export function deriveKey(key: Uint8Array, context: Uint8Array): Uint8Array {
  return hmac(sha256, key, context)
}

export function encrypt(
  key: Uint8Array,
  plain: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
  aad?: Uint8Array,
): Uint8Array {
  return chacha20poly1305(key, nonce, aad).encrypt(plain)
}

/** `undefined` unless it was encrypted so. */
export function decrypt(
  key: Uint8Array,
  sealed: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
  aad?: Uint8Array,
): Uint8Array | undefined {
  try {
    return chacha20poly1305(key, nonce, aad).decrypt(sealed)
  } catch {
    return undefined
  }
}
