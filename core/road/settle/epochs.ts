// The record of an epoch that has ended. A precedence may list every member, so epochs share a long one.

import type { Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { applyUndo, undoFor, type Undo } from '../../rules/order/undo.js'
import type { Reader } from '../../state/audience/tokens.js'
import type { Space } from '../../state/spaces/space.js'
import { countKey, PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'

/** The last epoch that holds a long precedence in full, and the bytes that those after it took to differ from it. */
type Base = [epoch: number, spent: number]

/** Enough to resume after an epoch, and to take it back. */
export interface Epoch {
  /** In full, or as the way to it from the base's. */
  precedence: readonly Id[] | Undo
  base?: Base | undefined
  /** The document whose authority its control change altered, and the way back. */
  altered?: [document: Id, undo: Undo]
  /** The readers that it altered, as they were before. */
  readers: [uid: Id, was: Reader | null][]
}

const MAX_SHORT = 32

export function epochKey(space: Id, epoch: number): RecordKey<Epoch> {
  return PREFIX.epoch + space + countKey(epoch)
}

/** Gives the stored form of each epoch's precedence, in their order. */
export type Recorder = (precedence: readonly Id[]) => Pick<Epoch, 'precedence' | 'base'>

/** The precedence with which the epoch `first` begins, and a recorder for the epochs from there on. */
export async function resumeAt({ scope, id }: Space, first: number): Promise<[readonly Id[], Recorder]> {
  const last = first > 0 ? await scope.get(epochKey(id, first - 1)) : undefined
  let base = last?.base
  let shared = (base ? (await scope.get(epochKey(id, base[0])))!.precedence : []) as readonly Id[]
  const stored = last?.precedence ?? []
  const start = (Array.isArray(stored) ? stored : applyUndo(shared, stored as Undo)) as readonly Id[]
  let epoch = first - 1
  const record: Recorder = (precedence) => {
    epoch++
    if (precedence.length <= MAX_SHORT) return { precedence, base }
    if (base) {
      const undo = undoFor(precedence, shared)
      base = [base[0], base[1] + pack(undo).length]
      // A new base is due once the differences have taken as much room as it would.
      if (base[1] < 32 * Math.max(precedence.length, shared.length)) return { precedence: undo, base }
    }
    shared = precedence
    return { precedence, base: (base = [epoch, 0]) }
  }
  return [start, record]
}
