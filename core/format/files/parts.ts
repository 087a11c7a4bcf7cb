// A file as it is stored and sent: an outline, which is part 0, and then its blocks. docs/format.md gives the layout.

import { CHUNK_BYTES, CHUNK_TAG_BYTES, HEADER_BYTES } from '../../../crypto/chunk-sizes.js'

export const BLOCK_CHUNKS = 16
/** Of plain bytes. The last block is shorter, and may have none. */
export const BLOCK_BYTES = BLOCK_CHUNKS * CHUNK_BYTES
/** No part is longer, an outline of the largest file included. */
export const MAX_PART_BYTES = 500_000

export function blockCount(size: number): number {
  return Math.floor(size / BLOCK_BYTES) + 1
}

/** How many of a file's plain bytes a part holds. */
export function plainBytes(size: number, part: number): number {
  return part === 0 ? 0 : Math.min(BLOCK_BYTES, size - (part - 1) * BLOCK_BYTES)
}

export function partBytes(size: number, part: number): number {
  if (part === 0) return HEADER_BYTES + 32 * blockCount(size)
  const plain = plainBytes(size, part)
  return plain + CHUNK_TAG_BYTES * Math.min(Math.floor(plain / CHUNK_BYTES) + 1, BLOCK_CHUNKS)
}

export function storedBytes(size: number): number {
  return partBytes(size, 0) + size + CHUNK_TAG_BYTES * (Math.floor(size / CHUNK_BYTES) + 1)
}
