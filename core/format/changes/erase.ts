// Tells an erase from its bytes, for those who have not decoded it.

import { equalBytes } from '../../../crypto/bytes.js'
import type { Change } from './change.js'
import { encodeBody, operationBytes, SALT_BYTES } from './operation.js'

// Two heads of CBOR come before the salt.
const FROM = SALT_BYTES + 2
let rest: Uint8Array | undefined

/** All erases have the same operation, but for its salt. */
export function hasErase(change: Change): boolean {
  rest ??= encodeBody(new Uint8Array(SALT_BYTES), { kind: 'edit', steps: [], erase: {} }).subarray(FROM)
  return change.format === 2 && equalBytes(operationBytes(change).subarray(FROM), rest)
}
