// Stops another peer's changes from making a transaction read more into memory than the process has.

import { weigh } from '../../../crypto/cbor-weight.js'
import { VarveError } from '../../errors.js'

let limit = Infinity

/** For a platform that knows the size of its heap. */
export function useMemoryLimit(bytes: number): void {
  limit = bytes
}

// What a held change takes besides its body.
const HELD_BYTES = 700

export class Meter {
  spent = 0

  /** Counts CBOR that is about to be decoded, or may be. */
  spend(cbor: Uint8Array | undefined, isChange = false): void {
    this.spent += (cbor ? weigh(cbor) : 0) + (isChange ? HELD_BYTES : 0)
    if (this.spent <= limit) return
    throw new VarveError(
      'TOO_HEAVY',
      `a change would need over ${limit >> 20} MiB of memory to place: give the process a larger heap`,
    )
  }
}
