import { pureJsCrypto as reference } from '@chainsafe/libp2p-noise'
import { expect, it } from 'vitest'
import { nodeNoiseCrypto } from '../../../../adapters/platform/node/noise.js'

const native = nodeNoiseCrypto()
const bytes = (length, seed) => Uint8Array.from({ length }, (_, i) => seed + 7 * i)
const hex = (value) => Buffer.from(value.subarray()).toString('hex')

it("agrees on keys as Noise's own code does, and refuses a key of small order", () => {
  const [mine, theirs] = [native.generateX25519KeyPair(), reference.generateX25519KeyPairFromSeed(bytes(32, 1))]
  expect(hex(native.generateX25519SharedKey(mine.privateKey, theirs.publicKey))).toBe(
    hex(reference.generateX25519SharedKey(theirs.privateKey, mine.publicKey)),
  )
  expect(() => native.generateX25519SharedKey(mine.privateKey, new Uint8Array(32))).toThrow()
  for (const material of [bytes(32, 2), bytes(0, 0)])
    expect(native.getHKDF(bytes(32, 3), material).map(hex)).toEqual(reference.getHKDF(bytes(32, 3), material).map(hex))
})

it.each([0, 100, 65_000])('encrypts %i bytes as that does, and refuses them altered', (length) => {
  const [plain, ...rest] = [bytes(length, 4), bytes(12, 5), bytes(length % 64, 6), bytes(32, 7)]
  const sealed = native.chaCha20Poly1305Encrypt(plain, ...rest).subarray()
  expect(hex(sealed)).toBe(hex(reference.chaCha20Poly1305Encrypt(plain, ...rest)))
  expect(hex(native.chaCha20Poly1305Decrypt(sealed, ...rest))).toBe(hex(plain))
  sealed[0] ^= 1
  expect(() => native.chaCha20Poly1305Decrypt(sealed, ...rest)).toThrow()
})
