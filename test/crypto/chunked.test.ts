import { createHash } from 'node:crypto'
import { inflateSync } from 'node:zlib'
import { describe, expect, it } from 'vitest'
import { CHUNK_BYTES, HEADER_BYTES } from '../../crypto/chunk-sizes.js'
import { ChunkedCipher, useBulk, WEB_BULK } from '../../crypto/chunked.js'
import { NODE_BULK } from '../../adapters/platform/node/bulk.js'
import vectors from '../vectors/cobblestone.json'

const key = Buffer.from(vectors.key, 'hex')

describe.each([
  ['WebCrypto', WEB_BULK],
  ['Node', NODE_BULK],
])('on %s', (_, bulk) => {
  it.each(vectors.tests)(
    "Wycheproof's $comment opens, is made again, and opens under no other key or place",
    async ({ ct, msgSha512 }) => {
      useBulk(bulk)
      const whole = inflateSync(Buffer.from(ct, 'hex'))
      const [header, sealed] = [whole.subarray(0, HEADER_BYTES), whole.subarray(HEADER_BYTES)]
      const cipher = await ChunkedCipher.opening(key, header)
      const plain = await cipher.decrypt(sealed, 0)
      expect(createHash('sha512').update(plain).digest('hex')).toBe(msgSha512)
      expect(Buffer.from(await cipher.encrypt(plain, 0, true)).equals(sealed)).toBe(true)
      expect(
        Buffer.from(await cipher.decrypt(sealed.subarray(CHUNK_BYTES + 16), 1)).equals(plain.subarray(CHUNK_BYTES)),
      ).toBe(true)
      expect([await ChunkedCipher.opening(key.toReversed(), header), await cipher.decrypt(sealed, 1)]).toEqual([
        undefined,
        undefined,
      ])
    },
  )
})
