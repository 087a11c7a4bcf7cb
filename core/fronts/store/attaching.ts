// Files in a write: Blobs are made safe on this device first, and the change then names each file, and holds its key.

import { concat, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import type { Create, Edit } from '../../format/changes/operation.js'
import { MAX_FILES } from '../../format/changes/terms.js'
import { storedBytes } from '../../format/files/parts.js'
import type { Divided } from '../../road/seal/dividing.js'
import type { Held } from '../../rules/order/placement.js'
import { filesIn, isFileValue } from '../../schema/files.js'
import type { Engine } from '../../state/engine.js'
import { holdingOf, putHolding } from '../../state/files/holdings.js'
import { filesOf, keysOf } from '../../state/files/namings.js'
import { FileRoom } from '../../state/files/room.js'
import type { Space } from '../../state/spaces/space.js'
import { junkKey } from '../../state/transactions/chores.js'
import { isPlainObject, MAX_DEPTH } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { loadFileWork } from '../files/loading.js'
import type { TransferOptions } from '../files/options.js'
import { needsFormat2 } from './writing.js'

export type Turn = <T>(work: () => Promise<T>) => Promise<T>

const atOnce: Turn = (work) => work()

/** By tag, not `instanceof`: another frame has classes of its own. */
function isBlob(input: unknown): input is Blob {
  return /^\[object (Blob|File)]$/.test(Object.prototype.toString.call(input))
}

/** Calls `visit` for each object within. What is too deep or holds itself is left for the write to refuse. */
function walk(input: unknown, visit: (found: object) => void, holders: object[] = []): void {
  if (typeof input !== 'object' || input === null || holders.length > 2 * MAX_DEPTH || holders.includes(input)) return
  visit(input)
  if (Array.isArray(input) || isPlainObject(input))
    for (const each of Object.values(input)) walk(each, visit, [...holders, input])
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
 * @param before Files that were there already are named by an earlier change, as are those that a restore brings back.
 */
export async function nameFiles(
  engine: Engine,
  space: Space | undefined,
  { terms, content }: Divided<Create | Edit>,
  type: string,
  after: Fields,
  before?: Fields,
): Promise<void> {
  const { staged } = engine.service(FileRoom)
  const schema = engine.definitions.get(type)?.withFiles
  const old = new Set(filesIn(schema, before).map(([, { id, size }]) => toId(id) + size))
  const found = filesIn(schema, after).filter(([, { id, size }]) => !old.has(toId(id) + size))
  const files = new Map<Id, [size: number, key: Uint8Array]>()
  for (const [path, value] of found) {
    const [id, { size }] = [toId(value.id), value]
    if (!content && space?.format !== 2) needsFormat2('a file', path)
    if (!terms.fields?.includes(path.split('.')[0]!))
      refuse('INVALID_FIELD', 'a member or a rule cannot hold a file', path)
    const key: Uint8Array | undefined =
      staged.get(id)?.key ?? (space && (await keysOf(space, { space: space.id, id, size }).next()).value)
    if (key) files.set(id, [size, key])
    else if (!(terms as Edit).restore)
      refuse(
        'FILE_ELSEWHERE',
        `${JSON.stringify(path)} is no file of this space: give its bytes, as file() gives them`,
        path,
      )
  }
  if (staged.size > 0)
    walk(after, (value) => {
      if (
        isFileValue(value) &&
        staged.has(toId(value.id)) &&
        !files.has(toId(value.id)) &&
        !old.has(toId(value.id) + value.size)
      )
        refuse('INVALID_VALUE', `a Blob goes only where the schema of ${JSON.stringify(type)} has the type 'file'`)
    })
  if (files.size > MAX_FILES) refuse('CHANGE_TOO_LARGE', `a change names at most ${MAX_FILES} files: split it up`)
  if (files.size === 0) return
  const sorted = [...files].sort(([a], [b]) => (a < b ? -1 : 1))
  terms.files = sorted.map(([id, [size]]) => [keyToBytes(id), size])
  content!.fileKeys = concat(...sorted.map(([, [, key]]) => key))
}

/** Makes the staged files that a settled change names this device's own. */
export async function claimFiles(engine: Engine, space: Space, change: Held): Promise<void> {
  const { transaction } = space
  for (const file of filesOf(change)) {
    const name = engine.service(FileRoom).staged.get(file.id)?.name
    const [mark] = name && !transaction.written.has(junkKey(name)) ? await transaction.records([junkKey(name)]) : []
    if (!name || (await holdingOf(transaction, file))) continue
    if (!mark) refuse('FILE_UNREADABLE', 'the file took so long to add that its parts were cleared away: add it again')
    transaction.written.set(junkKey(name), undefined)
    await putHolding(space, file, {
      name,
      isWhole: true,
      bytes: storedBytes(file.size),
      used: engine.now(),
      own: 'made',
    })
  }
}
