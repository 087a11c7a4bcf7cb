import { createHash } from 'node:crypto'
import { ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { entropyToMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { Decoder, Encoder } from 'cbor-x'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { toHex } from '../../crypto/bytes.js'
import { decode, encode, pack, unpack } from '../../crypto/cbor.js'
import { rootFromPath } from '../../crypto/merkle-path.js'
import { MerkleTree } from '../../crypto/merkle.js'
import { builtInPath, sodiumPath, useNodeCrypto } from '../../crypto/node.js'
import { newPhrase, seedFromPhrase } from '../../crypto/phrase.js'
import { reduced } from '../../crypto/reduce.js'
import { isReduced, keyPairFromSeed, useFastPath, verify } from '../../crypto/signature.js'
import { VerifierPool } from '../../crypto/verifier-pool.js'
import { verifyMany } from '../../crypto/verify-many.js'
import { webVerifyMany } from '../../crypto/web-verifier.js'
import { answers, signedOf } from './answers.js'
import { expected, vectors } from './vectors.js'

const paths = {
  noble: () => ({}),
  WebCrypto: () => ({ verifyMany: webVerifyMany }),
  'node:crypto': () => (useNodeCrypto(), builtInPath()),
  'libsodium, with worker threads': sodiumPath,
  'libsodium, where workers cannot start': () => {
    const pool = new VerifierPool('/no/such/module', sodiumPath().verify)
    return { verifyMany: (signed) => pool.verifyMany(signed) }
  },
}

describe.each(Object.entries(paths))('on %s', (name, create) => {
  it('the vectors give their answers, and a seed gives the key and signature of RFC 8032', async () => {
    const path = create()
    useFastPath(path)
    expect(await answers(vectors)).toEqual(expected)
    const pair = keyPairFromSeed(Buffer.from('9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60', 'hex'))
    const signed = { publicKey: pair.publicKey, message: new Uint8Array(), signature: pair.sign(new Uint8Array()) }
    expect(toHex(pair.publicKey)).toBe('d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a')
    expect(toHex(signed.signature)).toMatch(/^e5564300c360ac72.*655141438e7a100b$/)
    // A fast path that always said no would give the same answers, slowly.
    const hints = (await path.verifyMany?.(Array(100).fill(signed))) ?? [path.verify?.(signed)]
    expect(hints.every(Boolean)).toBe(name !== 'noble')
  })
})

describe('a faulty native verifier', () => {
  const { BASE, Fn } = ed25519.Point
  const fromBytes = (bytes) => ed25519.Point.fromBytes(bytes)
  const flipped = (point) => Uint8Array.from(point, (byte, i) => (i === 31 ? byte ^ 128 : byte))
  /** RFC 8032's equation, with S taken modulo L, and points read by `read`. */
  function holds({ publicKey, message, signature }, readR = fromBytes, readKey = fromBytes) {
    const r = signature.subarray(0, 32)
    const [s, k] = [
      signature.subarray(32),
      createHash('sha512').update(r).update(publicKey).update(message).digest(),
    ].map((bytes) => Fn.create(bytesToNumberLE(bytes)))
    try {
      return BASE.multiplyUnsafe(s).equals(readR(r).add(readKey(publicKey).multiplyUnsafe(k)))
    } catch {
      return false
    }
  }
  const otherSign = (bytes) => fromBytes(flipped(bytes))
  function orIdentity(bytes) {
    try {
      return fromBytes(bytes)
    } catch {
      return ed25519.Point.ZERO
    }
  }

  it.each([
    ['accepts S + L', holds, true],
    ['accepts everything', () => true, false],
    ['ignores the sign of R', (each) => holds(each) || holds(each, otherSign), false],
    ['ignores the sign of the key', (each) => holds(each) || holds(each, fromBytes, otherSign), false],
    ['reads a bad R as the identity', (each) => holds(each, orIdentity), false],
  ])('that %s changes no answer', async (_, faulty, isStillAsked) => {
    const honest = vectors.ed25519[0].signature
    let asked = false
    const spy = (each) => ((asked ||= toHex(each.signature) === honest), faulty(each))
    for (const path of [{ verify: spy }, { verifyMany: async (signed) => signed.map(spy) }]) {
      asked = false
      useFastPath(path)
      const signed = vectors.ed25519.map(signedOf)
      expect([signed.map(verify), await verifyMany(signed)]).toEqual([expected.one, expected.one])
      expect(asked).toBe(isStillAsked)
    }
  })
})

it('S is reduced below L, and not from L on', () => {
  const withS = (s) => Uint8Array.of(...new Uint8Array(32), ...numberToBytesLE(s, 32))
  const L = ed25519.Point.Fn.ORDER
  const values = [0n, 2n ** 252n - 1n, 2n ** 252n, L - 1n, L, L + 1n, L + 255n, 2n ** 253n, 2n ** 256n - 1n]
  expect(values.map((s) => isReduced(withS(s)))).toEqual(values.map((s) => s < L))
  expect(values.map((s) => toHex(reduced(withS(s))))).toEqual(values.map((s) => toHex(withS(s % L))))
  expect([new Uint8Array(63), new Uint8Array(65)].map(isReduced)).toEqual([false, false])
})

describe('canonical CBOR', () => {
  const key = fc
    .oneof(fc.string({ unit: 'binary' }), fc.nat().map(String), fc.constant('constructor'))
    .filter((each) => each !== '__proto__')
  const values = (...leaves) =>
    fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(...leaves),
        fc.array(tie('value')),
        fc.dictionary(key, tie('value'), { noNullPrototype: true }),
      ),
    })).value
  const plain = [
    fc.constant(null),
    fc.boolean(),
    fc.maxSafeInteger(),
    fc.integer(),
    fc.string({ unit: 'binary', maxLength: 90, size: 'max' }),
    fc.uint8Array().map((each) => Buffer.from(each)),
  ]
  const any = values(
    ...plain,
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.constant(-0),
    fc.date({ noInvalidDate: true }),
  )

  it('gives every value back as written', () => {
    const property = fc.property(any, (value) => {
      expect(decode(encode(value))).toEqual(value)
      expect(unpack(pack(value))).toEqual(value)
    })
    fc.assert(property, { seed: 1, numRuns: 500 })
  })

  it('is read by cbor-x, which writes it back byte for byte', () => {
    const options = { useRecords: false, mapsAsObjects: false, variableMapSize: true, tagUint8Array: false }
    const [decoder, encoder] = [new Decoder(options), new Encoder(options)]
    const property = fc.property(values(...plain), (value) =>
      encoder.encode(decoder.decode(encode(value))).equals(encode(value)),
    )
    fc.assert(property, { seed: 2, numRuns: 500 })
  })

  it('has one form: whatever altered bytes decode to encodes to those bytes', () => {
    let decoded = 0
    const property = fc.property(any, fc.nat(), fc.nat(255), (value, at, byte) => {
      const bytes = encode(value)
      bytes[at % bytes.length] = byte
      let read
      try {
        read = decode(bytes)
      } catch (error) {
        return error.name === 'EncodingError'
      }
      decoded++
      return encode(read).equals(bytes)
    })
    fc.assert(property, { seed: 3, numRuns: 2000 })
    expect(decoded).toBeGreaterThan(200)
  })

  it.each([NaN, Infinity, 1n, undefined, () => {}, new Map(), new Date(NaN), '\ud800', JSON.parse('{"__proto__":1}')])(
    'refuses %s with its path',
    (value) => {
      expect(() => encode({ a: [0, value] })).toThrow(/at "a\.1/)
    },
  )
})

it('a Merkle path leads from its own leaf to the root, and from no other', () => {
  for (const count of [1, 2, 3, 7, 8, 33]) {
    const leaves = Array.from({ length: count }, (_, i) => Uint8Array.of(i))
    const tree = new MerkleTree(leaves)
    leaves.forEach((leaf, i) => {
      expect(rootFromPath(leaf, tree.path(i))).toEqual(tree.root)
      expect(rootFromPath(Uint8Array.of(99), tree.path(i))).not.toEqual(tree.root)
    })
  }
})

it('a phrase is taken as people paste it, and an error names no word', () => {
  const words = newPhrase(Buffer.alloc(32, 7)).split(' ')
  const seed = seedFromPhrase(words.join(' '))
  expect(seedFromPhrase(`\ufeff${words.map((word, i) => `${i + 1}. ${word.toUpperCase()},`).join('\r\n')}`)).toEqual(
    seed,
  )
  expect(() => seedFromPhrase(words.slice(1).join(' '))).toThrow('has 23')
  expect(() => seedFromPhrase(words.with(4, 'varvee').join(' '))).toThrow(/^word 5 of the recovery phrase is misspelt$/)
  expect(() => seedFromPhrase(words.with(0, 'zoo').join(' '))).toThrow('checksum')
})

it('a phrase is the BIP-39 mnemonic of its bytes, and gives those bytes back', () => {
  const property = fc.property(fc.uint8Array({ minLength: 32, maxLength: 32 }), (entropy) => {
    const phrase = entropyToMnemonic(entropy, wordlist)
    expect(newPhrase(entropy)).toBe(phrase)
    const seed = createHash('sha256').update('varve/recovery/1\n').update(entropy).digest()
    expect(Buffer.from(seedFromPhrase(phrase))).toEqual(seed)
  })
  fc.assert(property, { seed: 1 })
})
