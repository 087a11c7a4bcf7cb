// Node's fast paths: its own SHA-256, and libsodium for the curves and the cipher where that loads, else its own Ed25519.

import { createHmac, createPrivateKey, createPublicKey, hash, sign, verify, type KeyObject } from 'node:crypto'
import { createRequire } from 'node:module'
import { useSealer, type Sealer } from './agreement.js'
import { toKey, type Id } from './bytes.js'
import { TAG_BYTES, useCipher, type Cipher } from './cipher.js'
import { useHasher } from './hash.js'
import { useFastPath, type FastPath } from './signature.js'
import { VerifierPool } from './verifier-pool.js'

type Maybe = Uint8Array | null

interface Sodium {
  crypto_aead_chacha20poly1305_ietf_encrypt(
    sealed: Uint8Array,
    plain: Uint8Array,
    aad: Maybe,
    _: null,
    nonce: Uint8Array,
    key: Uint8Array,
  ): void
  crypto_aead_chacha20poly1305_ietf_decrypt(
    plain: Uint8Array,
    _: null,
    sealed: Uint8Array,
    aad: Maybe,
    nonce: Uint8Array,
    key: Uint8Array,
  ): void
  crypto_scalarmult_base(publicKey: Uint8Array, secret: Uint8Array): void
  crypto_scalarmult(agreed: Uint8Array, secret: Uint8Array, publicKey: Uint8Array): void
  crypto_sign_seed_keypair(publicKey: Uint8Array, secretKey: Uint8Array, seed: Uint8Array): void
  crypto_sign_detached(signature: Uint8Array, message: Uint8Array, secretKey: Uint8Array): void
  crypto_sign_verify_detached(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean
}

// What DER puts before a raw Ed25519 seed.
const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex')

export function builtInPath(): FastPath {
  let last: [bytes: string, key: KeyObject] | undefined
  return {
    verify({ publicKey, message, signature }) {
      if (last?.[0] !== toKey(publicKey)) {
        const x = Buffer.from(publicKey).toString('base64url')
        last = [toKey(publicKey), createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } })]
      }
      return verify(null, message, last[1], signature)
    },
    keyPair(seed) {
      const key = createPrivateKey({ key: Buffer.concat([PKCS8_PREFIX, seed]), format: 'der', type: 'pkcs8' })
      return {
        publicKey: Buffer.from(key.export({ format: 'jwk' }).x!, 'base64url'),
        sign: (message) => sign(null, message, key),
      }
    },
  }
}

function sodiumCipher(sodium: Sodium): Cipher {
  return {
    mac: (key, message) => createHmac('sha256', key).update(message).digest(),
    encrypt(key, plain, nonce, aad) {
      const sealed = Buffer.allocUnsafe(plain.length + TAG_BYTES)
      sodium.crypto_aead_chacha20poly1305_ietf_encrypt(sealed, plain, aad ?? null, null, nonce, key)
      return sealed
    },
    decrypt(key, sealed, nonce, aad) {
      // Not from the shared pool, since it may be a key.
      const plain = Buffer.alloc(sealed.length - TAG_BYTES)
      sodium.crypto_aead_chacha20poly1305_ietf_decrypt(plain, null, sealed, aad ?? null, nonce, key)
      return plain
    },
  }
}

/** `undefined` where the optional module is not installed, or was not built for this machine. */
export function sodiumPath(): (FastPath & { sealer(secret: Uint8Array): Sealer; cipher: Cipher }) | undefined {
  let sodium: Sodium
  let location: string
  try {
    const require = createRequire(import.meta.url)
    location = require.resolve('sodium-native')
    sodium = require(location) as Sodium
  } catch {
    return undefined
  }
  const path = {
    verify: ({ publicKey, message, signature }) => sodium.crypto_sign_verify_detached(signature, message, publicKey),
    keyPair(seed) {
      const [publicKey, secretKey] = [Buffer.alloc(32), Buffer.alloc(64)]
      sodium.crypto_sign_seed_keypair(publicKey, secretKey, seed)
      const signWith = (message: Uint8Array): Uint8Array => {
        const signature = Buffer.allocUnsafe(64)
        sodium.crypto_sign_detached(signature, message, secretKey)
        return signature
      }
      return { publicKey, sign: signWith }
    },
  } satisfies FastPath
  const pool = new VerifierPool(location, path.verify)
  const sealer = (secret: Uint8Array): Sealer => {
    const publicKey = Buffer.alloc(32)
    sodium.crypto_scalarmult_base(publicKey, secret)
    const agree = (other: Uint8Array): Uint8Array => {
      const agreed = Buffer.alloc(32)
      sodium.crypto_scalarmult(agreed, secret, other)
      return agreed
    }
    return { publicKey, agree }
  }
  return { ...path, sealer, cipher: sodiumCipher(sodium), verifyMany: (signed) => pool.verifyMany(signed) }
}

let installed = false

export function useNodeCrypto(): void {
  if (installed) return
  installed = true
  // Text out of `hash` is quicker than the fresh buffer that it would allocate.
  useHasher((bytes) => hash('sha256', bytes, 'binary') as Id)
  const sodium = sodiumPath()
  useFastPath(sodium ?? builtInPath())
  if (!sodium) return
  useSealer(sodium.sealer)
  useCipher(sodium.cipher)
}
