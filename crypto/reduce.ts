// Undoes the one change that anyone can make to another's signature.

import { concat, fromHex, toHex } from './bytes.js'
import { L } from './signature.js'

/** The signature that one with S + L was made from. */
export function reduced(signature: Uint8Array): Uint8Array {
  const [s, order] = [signature.subarray(32), L].map((bytes) => BigInt(`0x${toHex(bytes.toReversed())}`))
  return concat(signature.subarray(0, 32), fromHex((s! % order!).toString(16).padStart(64, '0'))!.reverse())
}
