// Follows a path of a `MerkleTree` from its leaf.

import { concat, type Bytes } from './bytes.js'
import { sha256 } from './hash.js'
import { LEAF, NODE } from './merkle.js'

const STEP_BYTES = 33
const MAX_STEPS = 64

/** The root that a path leads to; `undefined` if it is no path. */
export function rootFromPath(leaf: Uint8Array, path: Uint8Array): Bytes | undefined {
  if (path.length % STEP_BYTES !== 0 || path.length > STEP_BYTES * MAX_STEPS) return undefined
  let hash = sha256(concat(LEAF, leaf))
  for (let at = 0; at < path.length; at += STEP_BYTES) {
    if (path[at]! > 1) return undefined
    const sibling = path.subarray(at + 1, at + STEP_BYTES)
    hash = sha256(path[at] ? concat(NODE, sibling, hash) : concat(NODE, hash, sibling))
  }
  return hash
}
