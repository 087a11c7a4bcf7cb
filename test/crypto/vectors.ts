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

const [hpke, format2] = [load('hpke'), load('format-2')]
const { device, wrap, link, keyringEdit } = format2

export const sealingVectors = { hpke, format2 }

export const sealingExpected = {
  hpke: [hpke.pkRm, hpke.pkEm + hpke.ct, hpke.pt],
  device: [device.sealingKey, device.montgomery, device.montgomery],
  wrap: [wrap.wrap, wrap.secret],
  link: [link.link, link.older],
  contentKey: [format2.contentKey.key],
  keyringEdit: [keyringEdit.identityKey, keyringEdit.identitySecret],
  changes: Object.values(format2.changes).map(({ id, gives }) => [id, true, gives]),
  commitment: format2.mint.commitment,
  announced: [true],
  malformed: Object.keys(format2.malformed).map((name) => [name, 'MALFORMED_CHANGE']),
}
