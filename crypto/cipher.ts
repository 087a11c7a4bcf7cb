// ChaCha20-Poly1305 under keys that are each used once, and the derivation of such keys.

import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'

export const TAG_BYTES = 16
const ZERO_NONCE = new Uint8Array(12)

type Aead = (key: Uint8Array, input: Uint8Array, nonce: Uint8Array, aad: Uint8Array | undefined) => Uint8Array

/** HMAC-SHA256, and the AEAD of RFC 8439. `decrypt` throws unless its input was encrypted so. */
export interface Cipher {
  mac(key: Uint8Array, message: Uint8Array): Uint8Array
  encrypt: Aead
  decrypt: Aead
}

let cipher: Cipher = {
  mac: (key, message) => hmac(sha256, key, message),
  encrypt: (key, plain, nonce, aad) => chacha20poly1305(key, nonce, aad).encrypt(plain),
  decrypt: (key, sealed, nonce, aad) => chacha20poly1305(key, nonce, aad).decrypt(sealed),
}

export function useCipher(faster: Cipher): void {
  cipher = faster
}

export function deriveKey(key: Uint8Array, context: Uint8Array): Uint8Array {
  return cipher.mac(key, context)
}

export function encrypt(
  key: Uint8Array,
  plain: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
  aad?: Uint8Array,
): Uint8Array {
  return cipher.encrypt(key, plain, nonce, aad)
}

/** `undefined` unless it was encrypted so. */
export function decrypt(
  key: Uint8Array,
  sealed: Uint8Array,
  nonce: Uint8Array = ZERO_NONCE,
  aad?: Uint8Array,
): Uint8Array | undefined {
  try {
    return cipher.decrypt(key, sealed, nonce, aad)
  } catch {
    return undefined
  }
}
