// Random bytes from the platform's generator.

import { copyOf, platformBytes, type Bytes } from './bytes.js'

// Each change needs salts, and one call to the generator costs more than signing it. Secrets never pass through the pool.
const pool = new Uint8Array(4096)
let used = pool.length

export function randomBytes(length: number): Bytes {
  return platformBytes(crypto.getRandomValues(new Uint8Array(length)))
}

/** A few bytes that are no key, from `random`. */
export function saltsFrom(random: (length: number) => Uint8Array, length: number): Uint8Array {
  if (random !== randomBytes) return random(length)
  if (used + length > pool.length) {
    crypto.getRandomValues(pool)
    used = 0
  }
  return copyOf(pool, used, (used += length))
}
