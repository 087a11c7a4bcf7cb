// SHA-256. A platform may install a faster implementation.

import { sha256 as portable } from '@noble/hashes/sha2.js'
import { keyToBytes, platformBytes, toId, type Bytes, type Id } from './bytes.js'

let native: ((bytes: Uint8Array) => Id) | undefined

export function useHasher(faster: (bytes: Uint8Array) => Id): void {
  native = faster
}

export function sha256(bytes: Uint8Array): Bytes {
  return native ? keyToBytes(native(bytes)) : platformBytes(portable(bytes))
}

export function sha256Id(bytes: Uint8Array): Id {
  return native ? native(bytes) : toId(portable(bytes))
}
