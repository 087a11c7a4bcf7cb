// How a file's id binds its size, its outline and each of its blocks.

import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { HEADER_BYTES } from '../../../crypto/chunk-sizes.js'
import { bulkHash } from '../../../crypto/chunked.js'
import { blockCount, partBytes } from './parts.js'

/** The root over a file's blocks. Its outline is the cipher's header, and then the hash of each block. */
export function fileId(size: number, outline: Uint8Array): Promise<Id> {
  return bulkHash(concat(keyToBytes(`varve/file/2\n${size}\n`), outline))
}

export function blockHash(outline: Uint8Array, part: number): Id {
  return toId(outline, HEADER_BYTES + 32 * (part - 1))
}

/** @param hash For the outline, the file's id. */
export async function isPart(size: number, part: number, hash: Id, bytes: Uint8Array): Promise<boolean> {
  if (part > blockCount(size) || bytes.length !== partBytes(size, part)) return false
  return hash === (await (part === 0 ? fileId(size, bytes) : bulkHash(bytes)))
}
