// Files in a write: Blobs are made safe on this device first, and the change then names each file, and holds its key.

import { toId } from '../../../crypto/bytes.js'
import type { Create, Edit } from '../../format/changes/operation.js'
import type { Divided } from '../../road/seal/dividing.js'
import type { Held } from '../../rules/order/placement.js'
import { filesIn } from '../../schema/files.js'
import type { Engine } from '../../state/engine.js'
import { filesOf } from '../../state/files/namings.js'
import { FileRoom } from '../../state/files/room.js'
import type { Space } from '../../state/spaces/space.js'
import { isPlainObject, MAX_DEPTH } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { walk } from '../../values/walk.js'
import { loadFileWork } from '../files/loading.js'
import type { TransferOptions } from '../files/options.js'
import { loadLater } from '../later.js'
import type * as Naming from './naming.js'

export type Turn = <T>(work: () => Promise<T>) => Promise<T>

const atOnce: Turn = (work) => work()

/** By tag, not `instanceof`: another frame has classes of its own. */
function isBlob(input: unknown): input is Blob {
  return /^\[object (Blob|File)]$/.test(Object.prototype.toString.call(input))
}

/** A copy in which each Blob has given way to an empty object, which is added to `slots`. */
function withSlots(input: unknown, slots: [Blob, object][], holders: unknown[] = []): unknown {
  if (isBlob(input)) return slots[slots.push([input, {}]) - 1]![1]
  if (holders.length > 2 * MAX_DEPTH || holders.includes(input)) return input
  const copy = (each: unknown): unknown => withSlots(each, slots, [...holders, input])
  if (Array.isArray(input)) return input.map(copy)
  return isPlainObject(input)
    ? Object.fromEntries(Object.entries(input).map(([key, each]) => [key, copy(each)]))
    : input
}

/**
 * Runs a write with a file's value in place of each Blob in its input. With no Blob, it runs it at once.
 *
 * @param turn Keeps the write in its place among others. `write` is given the turn that it has yet to take.
 */
export function withBlobs<I, R>(
  engine: Engine,
  input: I,
  options: TransferOptions | undefined,
  write: (input: I, turn: Turn) => Promise<R>,
  turn: Turn = atOnce,
): Promise<R> {
  if (options?.signal?.aborted) return Promise.reject(options.signal.reason as Error)
  let hasBlobs = false
  if (engine.service(FileRoom).isUsed) walk(input, (found) => (hasBlobs ||= isBlob(found)))
  if (!hasBlobs) return write(input, turn)
  const slots: [Blob, object][] = []
  const copy = withSlots(input, slots) as I
  return turn(async () => {
    const { stage, unstage } = await loadFileWork()
    const names: string[] = []
    try {
      const values = await stage(
        engine,
        slots.map(([blob]) => blob),
        options ?? {},
        names,
      )
      slots.forEach(([, slot], i) => Object.assign(slot, values[i]))
      return await write(copy, atOnce)
    } finally {
      await unstage(engine, names)
    }
  })
}

/**
 * Has a change name the files that it brings into a document.
 *
 * @param space Absent for a new root.
 * @param before Files that were there already are named by an earlier change.
 * @param isFromPast So are those that a restore or an undo brings back: it names as many of them as it can.
 */
export async function nameFiles(
  engine: Engine,
  space: Space | undefined,
  divided: Divided<Create | Edit>,
  type: string,
  after: Fields,
  before?: Fields,
  isFromPast = false,
): Promise<void> {
  const { staged } = engine.service(FileRoom)
  const schema = engine.definitions.get(type)?.withFiles
  const old = new Set(filesIn(schema, before).map(([, { id, size }]) => toId(id) + size))
  const found = filesIn(schema, after).filter(([, { id, size }]) => !old.has(toId(id) + size))
  if (found.length > 0 || staged.size > 0)
    await (await loadLater<typeof Naming>()).nameFound(engine, space, divided, type, after, { found, old, isFromPast })
}

/** Makes the files that a settled change names this device's own: those that it has staged, and those that it holds whole. */
export async function claimFiles(engine: Engine, space: Space, change: Held): Promise<void> {
  if (filesOf(change).length > 0) await (await loadLater<typeof Naming>()).claimStaged(engine, space, change)
}
