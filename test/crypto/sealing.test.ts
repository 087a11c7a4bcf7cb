import { ED25519_TORSION_SUBGROUP, ed25519, x25519 } from '@noble/curves/ed25519.js'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { isSealingKey, montgomeryKey, sealerOf, useSealer } from '../../crypto/agreement.js'
import { concat, fromHex, toHex } from '../../crypto/bytes.js'
import { useCipher } from '../../crypto/cipher.js'
import { sha256 } from '../../crypto/hash.js'
import { hpkeOpen, hpkeSeal } from '../../crypto/hpke.js'
import { sodiumPath } from '../../crypto/node.js'
import { montgomerySecret } from '../../crypto/phrase.js'
import { makeVectors } from '../vectors/format-2.js'
import { sealingAnswers } from './sealing-answers.js'
import { sealingExpected, sealingVectors } from './vectors.js'

const SECRETS = Array.from({ length: 12 }, (_, i) => sha256(Uint8Array.of(i)))
const P = 2n ** 255n - 19n
const keyOf = (u) => fromHex(u.toString(16).padStart(64, '0')).reverse()
// Those of the curve come from Ed25519's, and -1 is the twist's. Each also with the top bit, which X25519 ignores.
const SMALL_ORDER = [
  ...ED25519_TORSION_SUBGROUP.slice(1).map((hex) => ed25519.utils.toMontgomery(fromHex(hex))),
  ...[P - 1n, P, P + 1n].map(keyOf),
].flatMap((key) => [key, key.with(31, key[31] | 128)])

afterEach(() => vi.restoreAllMocks())

// In this order: the portable sealer is the default, and cannot be put back.
const paths = {
  WebCrypto: () => {},
  noble: () => {
    const importKey = crypto.subtle.importKey.bind(crypto.subtle)
    vi.spyOn(crypto.subtle, 'importKey').mockImplementation((...args) =>
      args[2] === 'AES-GCM' ? importKey(...args) : Promise.reject(new Error('this platform has no X25519')),
    )
  },
  libsodium: () => {
    useSealer(sodiumPath().sealer)
    useCipher(sodiumPath().cipher)
  },
}

describe.each(Object.entries(paths))('on %s', (name, choose) => {
  it("RFC 9180's vectors and format 2's give their answers", async () => {
    choose()
    const derive = vi.spyOn(crypto.subtle, 'deriveBits')
    expect(await sealingAnswers(sealingVectors)).toEqual(sealingExpected)
    expect(await makeVectors()).toEqual(sealingVectors.format2)
    expect(derive.mock.calls.length > 0).toBe(name === 'WebCrypto')
  })

  it('X25519 and the Montgomery form agree with @noble/curves', async () => {
    choose()
    for (const [i, secret] of SECRETS.entries()) {
      const [other, signing] = [x25519.getPublicKey(SECRETS.at(i - 1)), ed25519.getPublicKey(secret)]
      const ours = [
        await (await sealerOf(secret)).agree(other),
        montgomeryKey(signing),
        (await sealerOf(montgomerySecret(secret))).publicKey,
      ]
      const montgomery = ed25519.utils.toMontgomery(signing)
      expect(ours.map((each) => toHex(each))).toEqual(
        [x25519.getSharedSecret(secret, other), montgomery, montgomery].map((each) => toHex(each)),
      )
      expect(isSealingKey(other)).toBe(true)
    }
  })

  it('nothing is sealed to a key of small order, or opened from one', async () => {
    choose()
    const [sealer, info] = [await sealerOf(SECRETS[0]), Uint8Array.of(1)]
    for (const key of SMALL_ORDER) {
      expect(isSealingKey(key)).toBe(false)
      await expect(hpkeSeal(key, info, SECRETS[1], SECRETS[2])).rejects.toThrow()
      expect(await hpkeOpen(sealer, info, concat(key, new Uint8Array(48)))).toBeUndefined()
    }
    expect(ED25519_TORSION_SUBGROUP.map((hex) => montgomeryKey(fromHex(hex))).filter(Boolean)).toEqual([])
  })

  it('a wrap opens for its recipient alone, with its info, and unaltered', async () => {
    choose()
    const [sealer, other, info] = [await sealerOf(SECRETS[0]), await sealerOf(SECRETS[1]), Uint8Array.of(1)]
    const wrap = await hpkeSeal(sealer.publicKey, info, SECRETS[2], SECRETS[3])
    const altered = [0, 31, 32, 79].map((at) => wrap.map((byte, i) => (i === at ? byte ^ 128 : byte)))
    const tries = [
      [sealer, info, wrap],
      [other, info, wrap],
      [sealer, Uint8Array.of(2), wrap],
      ...[...altered, wrap.subarray(0, 31)].map((each) => [sealer, info, each]),
    ]
    const opened = await Promise.all(tries.map((each) => hpkeOpen(...each)))
    expect(opened.map((each) => each && toHex(each))).toEqual([toHex(SECRETS[2]), ...Array(7).fill(undefined)])
  })
})
