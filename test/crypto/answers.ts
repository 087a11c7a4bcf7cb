// What this platform makes of the vectors.

import { fromHex, toHex } from '../../crypto/bytes.js'
import { decode, encode, EncodingError } from '../../crypto/cbor.js'
import { sha256 } from '../../crypto/hash.js'
import { MerkleTree } from '../../crypto/merkle.js'
import { seedFromPhrase } from '../../crypto/phrase.js'
import { verify } from '../../crypto/signature.js'
import { verifyMany } from '../../crypto/verify-many.js'
import { fromJson } from '../../core/values/json.js'

function isRefused(hex) {
  try {
    decode(fromHex(hex))
    return false
  } catch (error) {
    return error instanceof EncodingError
  }
}

export function signedOf({ publicKey, message, signature }) {
  return { publicKey: fromHex(publicKey), message: fromHex(message), signature: fromHex(signature) }
}

export async function answers({ ed25519, encoding }) {
  const signed = () => ed25519.map(signedOf)
  // Enough for a worker thread to be used. The first such batch only starts it.
  const many = () => verifyMany(Array.from({ length: 8 }, signed).flat())
  return {
    one: signed().map(verify),
    many: (await Promise.all([many(), many()]))[1],
    sha256: encoding.sha256.map(([message]) => toHex(sha256(fromHex(message)))),
    encoded: encoding.cbor.map(([json]) => toHex(encode(fromJson(json)))),
    decoded: encoding.cbor.map(([, hex]) => toHex(encode(decode(fromHex(hex))))),
    accepted: Object.keys(encoding.notCbor).filter((name) => !isRefused(encoding.notCbor[name])),
    merkle: encoding.merkle.map(([n]) =>
      toHex(new MerkleTree(Array.from({ length: n }, (_, i) => Uint8Array.of(i))).root),
    ),
    phrase: encoding.phrase.map(([words]) => toHex(seedFromPhrase(words))),
  }
}
