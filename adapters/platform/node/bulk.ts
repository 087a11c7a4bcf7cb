// Node's own SHA-256 and AES-GCM, which spare each chunk of a file WebCrypto's trip to another thread.

import { createCipheriv, createDecipheriv, createSecretKey, hash } from 'node:crypto'
import type { Id } from '../../../crypto/bytes.js'
import { CHUNK_TAG_BYTES } from '../../../crypto/chunk-sizes.js'
import type { Bulk } from '../../../crypto/chunked.js'

export const NODE_BULK: Bulk = {
  sha256: (bytes) => hash('sha256', bytes, 'binary') as Id,
  gcm(raw) {
    const key = createSecretKey(raw)
    return (way, nonce, input) => {
      if (way === 'encrypt') {
        const cipher = createCipheriv('aes-256-gcm', key, nonce)
        return Buffer.concat([cipher.update(input), cipher.final(), cipher.getAuthTag()])
      }
      const decipher = createDecipheriv('aes-256-gcm', key, nonce, { authTagLength: CHUNK_TAG_BYTES })
      const plain = decipher.setAuthTag(input.subarray(-CHUNK_TAG_BYTES)).update(input.subarray(0, -CHUNK_TAG_BYTES))
      decipher.final()
      return plain
    }
  },
}
