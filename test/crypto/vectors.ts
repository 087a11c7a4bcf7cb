// The checked-in vectors, and the answers that they call for.

import { readFileSync } from 'node:fs'

const load = (name) => JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'))
const second = (pairs) => pairs.map((pair) => pair[1])

export const vectors = { ed25519: load('ed25519').cases, encoding: load('encoding') }

const valid = vectors.ed25519.map((each) => each.valid)
const { sha256, cbor, merkle, phrase } = vectors.encoding

export const expected = {
  one: valid,
  many: Array(8).fill(valid).flat(),
  sha256: second(sha256),
  encoded: second(cbor),
  decoded: second(cbor),
  accepted: [],
  merkle: second(merkle),
  phrase: second(phrase),
}
