// Seeded damage to bytes, and the one way in which a decoder may refuse it.

import { createHash } from 'node:crypto'
import { VarveError } from '../../core/errors.js'

export function randomFrom(seed) {
  let count = 0
  const bytes = (length) => createHash('sha512').update(`${seed} ${count++}`).digest().subarray(0, length)
  return { bytes, below: (limit) => bytes(4).readUInt32BE() % limit }
}

const TELLING = [0, 1, 0x17, 0x18, 0x1a, 0x40, 0x5f, 0x60, 0x7f, 0x80, 0x9a, 0xa0, 0xd9, 0xf4, 0xf6, 0xfb, 0xff]

export function mutate(original, { below, bytes }) {
  let data = Buffer.from(original)
  for (let count = 1 + below(2); count > 0; count--) {
    const at = below(data.length + 1)
    const other = below(data.length + 1)
    const [removed, inserted] = [
      [1, [data[at] ^ (1 << below(8))]],
      [1, [data[at] ^ (1 << below(8))]],
      [1, [TELLING[below(TELLING.length)]]],
      [1 + below(8), []],
      [0, bytes(1 + below(8))],
      [below(8), data.subarray(other, other + below(40))],
      [data.length, []],
    ][below(7)]
    data = Buffer.concat([data.subarray(0, at), Buffer.from(inserted), data.subarray(at + removed)])
  }
  return data
}

export function unlessRefused(decode) {
  try {
    return decode()
  } catch (error) {
    if (!(error instanceof VarveError)) throw error
  }
}
