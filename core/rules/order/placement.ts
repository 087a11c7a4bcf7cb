// A held change, with where it stands in its space's order and whether it counts.

import type { Id } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { readChange, type Header } from '../../format/changes/change.js'
import type { Absence } from '../../format/changes/content.js'
import type { Operation } from '../../format/changes/operation.js'
import type { LogEntry } from '../../ports/storage.js'

/** `disowned`: its key's cut leaves it out, but a senior had already built on it. */
export type Status = 'valid' | 'disowned' | 'void'

/** Why a change's signer does not count for it. */
export type SignerFault = 'cut' | 'unlisted' | undefined

/**
 * A space's order is a row of epochs. Each ends with a control change that the ordering rule chose, and holds that
 * change's ancestors that no earlier epoch does, by clock and id. The last epoch is open, and holds the rest.
 */
export interface Position {
  epoch: number
  ms: number
  n: number
  id: Id
}

export interface Held extends Header, Position {
  /** Its place in this node's log of the space. */
  index: number
  header: Uint8Array
  payload: Uint8Array | null
  /** Its decoded body, or in format 2 its terms, once something has needed that. It is all that a verdict reads. */
  operation: Operation | undefined
  /** In format 2: its terms with its content, or why that does nothing, once something has needed it. */
  opened: Operation | Absence | undefined
  /** Every change with a lower index than this is an ancestor. Always known for a control change. */
  floor: number | undefined
  status: Status
  /** The revision of its space at which it arrived, or last began or ceased to count. */
  turn: number
  fault: SignerFault
  /** Its author's role just before it. */
  role: string | undefined
  reason: string | undefined
}

/** A change that is new, or has a new epoch or verdict. */
export interface Move {
  change: Held
  /** Absent for a new change. */
  was: { epoch: number; counted: boolean } | undefined
}

export function byClock(a: Position, b: Position): number {
  return a.ms - b.ms || a.n - b.n || (a.id < b.id ? -1 : a.id > b.id ? 1 : 0)
}

export function byPosition(a: Position, b: Position): number {
  return a.epoch - b.epoch || byClock(a, b)
}

export function counts(change: Pick<Held, 'status'>): boolean {
  return change.status !== 'void'
}

/** All that a change does here: its operation, with its content if that is open. Call `loadContents` first. */
export function effectOf({ opened, operation }: Held): Operation {
  return typeof opened === 'object' ? opened : operation!
}

/** Why a change's content does nothing here; `undefined` if it does, or it has none. */
export function absenceOf({ opened }: Held): Absence | undefined {
  return typeof opened === 'string' ? opened : undefined
}

/** A change that is not placed yet, with the clock that its parents give it. */
export function unplaced(
  change: Header & Pick<Held, 'header' | 'payload'>,
  index: number,
  parents: readonly Position[],
  operation: Operation | undefined,
): Held {
  let ms = change.time
  let n = 0
  for (const parent of parents) {
    if (parent.ms < ms || (parent.ms === ms && parent.n < n)) continue
    ms = parent.ms
    n = parent.n + 1
  }
  const { id, format, space, author, target, signer, time, control, deps, header, payload } = change
  // prettier-ignore
  return {
    id, format, space, author, target, signer, time, control, deps, header, payload, operation, index, ms, n,
    opened: undefined, epoch: 0, turn: 0, floor: undefined, status: 'void', fault: undefined, role: undefined, reason: undefined,
  }
}

const STATUSES: Status[] = ['valid', 'disowned', 'void']
const FAULTS: SignerFault[] = [undefined, 'cut', 'unlisted']

type Stored = [
  ms: number | null,
  n: number,
  epoch: number,
  flags: number,
  lag: number,
  turn: number,
  role?: string | null,
  reason?: string,
]

export function encodePlacement(held: Held): Uint8Array {
  const flags = STATUSES.indexOf(held.status) + 4 * FAULTS.indexOf(held.fault)
  const lag = held.floor === undefined ? -1 : held.index - held.floor
  const stored: Stored = [
    held.ms === held.time ? null : held.ms,
    held.n,
    held.epoch,
    flags,
    lag,
    held.turn,
    held.role ?? null,
  ]
  if (held.reason !== undefined) stored.push(held.reason)
  return pack(stored)
}

export function heldFrom(entry: LogEntry): Held {
  const [ms, n, epoch, flags, lag, turn, role, reason] = unpack(entry.placement) as Stored
  const { header, payload, index } = entry
  const held = unplaced(readChange(entry.id, header, payload), index, [], undefined)
  held.ms = ms ?? held.time
  held.n = n
  held.epoch = epoch
  held.turn = turn
  held.floor = lag < 0 ? undefined : index - lag
  held.status = STATUSES[flags & 3]!
  held.fault = FAULTS[flags >> 2]
  held.role = role ?? undefined
  held.reason = reason
  return held
}
