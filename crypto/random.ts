// Random bytes from the platform's generator.

import { copyOf, platformBytes, type Bytes } from './bytes.js'

// Each change needs a salt, and one call to the generator costs more than signing it. Secrets are longer than this, and
// never pass through the pool.
const POOLED_BYTES = 16
const pool = new Uint8Array(4096)
let used = pool.length

export function randomBytes(length: number): Bytes {
  if (length > POOLED_BYTES) return platformBytes(crypto.getRandomValues(new Uint8Array(length)))
  if (used + length > pool.length) {
    crypto.getRandomValues(pool)
    used = 0
  }
  return copyOf(pool, used, (used += length))
}
