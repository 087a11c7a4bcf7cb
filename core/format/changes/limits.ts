// What one change may ask of a peer. Each limit reads the change alone, so all peers agree. None is part of a verdict:
// a change that is already stored counts whatever it asks. docs/format.md states them.

import { weigh } from '../../../crypto/cbor-weight.js'
import { bodyOf, type Change } from './change.js'
import type { Operation } from './operation.js'

export const MAX_WEIGHT = 48 << 20

/** About how many bytes of memory a change's body takes once it is decoded. Ask before decoding: any bytes will do. */
export function decodedWeight(change: Pick<Change, 'payload'>): number {
  return weigh(bodyOf(change))
}

/** Why a well-formed change is past a limit; `undefined` if it is not. */
export function excessOf(change: Change, operation: Operation): string | undefined {
  if (operation.kind === 'merge' || decodedWeight(change) <= MAX_WEIGHT) return undefined
  return 'its values would take more than 48 MiB of memory'
}
