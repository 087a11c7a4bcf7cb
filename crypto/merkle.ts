// Merkle trees as in RFC 6962 §2.1, with paths that name their own sides, so that no index or size travels with them.

import { concat, type Bytes } from './bytes.js'
import { sha256 } from './hash.js'

export const LEAF = Uint8Array.of(0)
export const NODE = Uint8Array.of(1)

function nodeAt(level: Uint8Array, index: number): Uint8Array {
  return level.subarray(32 * index, 32 * index + 32)
}

export class MerkleTree {
  readonly root: Bytes
  /** From the leaves up, each level's hashes end to end. */
  private readonly levels: Uint8Array[] = []

  constructor(leaves: readonly Uint8Array[]) {
    let level = new Uint8Array(32 * leaves.length)
    leaves.forEach((leaf, i) => level.set(sha256(concat(LEAF, leaf)), 32 * i))
    while (level.length > 32) {
      this.levels.push(level)
      const above = new Uint8Array(32 * Math.ceil(level.length / 64))
      for (let at = 0; at < level.length; at += 64) {
        const pair = level.subarray(at, at + 64)
        above.set(pair.length === 64 ? sha256(concat(NODE, pair)) : pair, at / 2)
      }
      level = above
    }
    this.root = leaves.length > 0 ? concat(level) : sha256(level)
  }

  /** For each step up: a byte that is 1 if the sibling stands to the left, and the sibling's hash. */
  path(index: number): Bytes {
    const steps = this.levels.flatMap((level, height) => {
      const sibling = nodeAt(level, (index >> height) ^ 1)
      return sibling.length > 0 ? [Uint8Array.of((index >> height) & 1), sibling] : []
    })
    return concat(...steps)
  }
}
