// What Noise computes with on Node. By itself it parses DER for each X25519, derives keys in JavaScript, and encrypts
// short packets in WebAssembly.

import { getCiphers, hkdfSync, randomBytes } from 'node:crypto'
import { pureJsCrypto, type ICryptoInterface } from '@chainsafe/libp2p-noise'
import { defaultCrypto } from '@chainsafe/libp2p-noise/crypto'
import type { Sealer } from '../../../crypto/agreement.js'
import { sodiumPath } from '../../../crypto/node.js'

// From here on OpenSSL's speed pays for setting it up.
const LONG_BYTES = 32 << 10

export function nodeNoiseCrypto(): ICryptoInterface {
  // Bun's `node:crypto` lacks the cipher.
  const builtIn = getCiphers().includes('chacha20-poly1305') ? defaultCrypto : undefined
  const sodium = sodiumPath()
  if (!sodium) return builtIn ?? pureJsCrypto
  const { cipher } = sodium
  const sealers = new WeakMap<object, Sealer>()
  const keyPair = (privateKey: Uint8Array): { publicKey: Uint8Array; privateKey: Uint8Array } => {
    const sealer = sodium.sealer(privateKey)
    sealers.set(privateKey, sealer)
    return { publicKey: sealer.publicKey, privateKey }
  }
  return {
    ...(builtIn ?? pureJsCrypto),
    getHKDF(chainingKey, material) {
      const keys = new Uint8Array(hkdfSync('sha256', material, chainingKey, '', 96))
      return [keys.subarray(0, 32), keys.subarray(32, 64), keys.subarray(64)]
    },
    generateX25519KeyPair: () => keyPair(randomBytes(32)),
    generateX25519KeyPairFromSeed: keyPair,
    generateX25519SharedKey: (privateKey, publicKey) =>
      (sealers.get(privateKey) ?? sodium.sealer(privateKey.subarray())).agree(publicKey.subarray()) as Uint8Array,
    chaCha20Poly1305Encrypt: (plain, nonce, data, key) =>
      builtIn && plain.byteLength >= LONG_BYTES
        ? builtIn.chaCha20Poly1305Encrypt(plain, nonce, data, key)
        : cipher.encrypt(key, plain.subarray(), nonce, data),
    chaCha20Poly1305Decrypt: (sealed, nonce, data, key) =>
      builtIn && sealed.byteLength >= LONG_BYTES
        ? builtIn.chaCha20Poly1305Decrypt(sealed, nonce, data, key)
        : cipher.decrypt(key, sealed.subarray(), nonce, data),
  }
}
