// SHA-256. A platform may install a faster implementation.

import { sha256 as portable } from '@noble/hashes/sha2.js'
import { platformBytes, type Bytes } from './bytes.js'

export type Hasher = (bytes: Uint8Array) => Uint8Array

let hasher: Hasher = portable

export function useHasher(faster: Hasher): void {
  hasher = faster
}

export function sha256(bytes: Uint8Array): Bytes {
  return platformBytes(hasher(bytes))
}
