// A batch of changes. What a change shares with the one before it, and its body's hash, are not sent.

import { allocate, concat, toId, writeKey, type Id } from '../../crypto/bytes.js'
import { messageOf } from '../../core/errors.js'
import { isGenesis, type Change } from '../../core/format/changes/change.js'
import { assembleChange } from '../../core/format/changes/parse-change.js'
import type { Voucher } from '../../core/ports/replica.js'
import { PROTOCOL_VERSION, violation, type Protocol } from './frames.js'

const MAX_BATCH_CHANGES = 1024

const CONTROL = 1
const GENESIS = 2
const NO_AUTHOR = 4
const NEW_SPACE = 8
const NEW_AUTHOR = 16
const NEW_SIGNER = 32
const HAS_TARGET = 64
const FOLLOWS_PREVIOUS = 128
// In the count of deps, from protocol 2 on.
const FORMAT_2 = 128
// The flags, the count of deps, the time and the payload's length.
const FIXED_BYTES = 14

export interface Batch {
  changes: Change[]
  vouchers: Voucher[]
}

interface Layout {
  flags: number
  /** The space, author, signer and target that are sent, and then the deps that are. */
  ids: Id[]
}

function layoutOf(change: Change, previous: Change | undefined): Layout {
  const noAuthor = change.author === change.id
  const layout: Layout = {
    flags: (change.control ? CONTROL : 0) | (isGenesis(change) ? GENESIS : 0) | (noAuthor ? NO_AUTHOR : 0),
    ids: [],
  }
  if (!isGenesis(change) && change.space !== previous?.space) send(layout, NEW_SPACE, change.space)
  if (!noAuthor && change.author !== previous?.author) send(layout, NEW_AUTHOR, change.author)
  if (change.signer !== previous?.signer) send(layout, NEW_SIGNER, change.signer)
  if (change.target !== change.space) send(layout, HAS_TARGET, change.target)
  if (change.deps.length === 1 && change.deps[0] === previous?.id) layout.flags |= FOLLOWS_PREVIOUS
  else layout.ids.push(...change.deps)
  return layout
}

function send(layout: Layout, flag: number, id: Id): void {
  layout.flags |= flag
  layout.ids.push(id)
}

export function encodeBatch({
  changes,
  vouchers,
}: {
  changes: readonly Change[]
  vouchers: readonly Voucher[]
}): Uint8Array {
  const layouts = changes.map((change, i) => layoutOf(change, changes[i - 1]))
  const size = layouts.reduce((sum, { ids }, i) => sum + FIXED_BYTES + 32 * ids.length + changes[i]!.payload.length, 0)
  const bytes = allocate(vouchers.reduce((sum, { path }) => sum + 34 + path.length, 2 + size))
  const view = new DataView(bytes.buffer, bytes.byteOffset)
  view.setUint16(0, vouchers.length)
  let at = 2
  for (const { change, path } of vouchers) {
    view.setUint16((at = writeKey(bytes, at, change)), path.length)
    bytes.set(path, at + 2)
    at += 2 + path.length
  }
  layouts.forEach(({ flags, ids }, i) => {
    const { format, time, payload, deps } = changes[i]!
    view.setUint8(at, flags)
    view.setUint8(at + 1, (flags & FOLLOWS_PREVIOUS ? 0 : deps.length) | (format === 2 ? FORMAT_2 : 0))
    view.setFloat64(at + 2, time)
    view.setUint32(at + 10, payload.length)
    at += FIXED_BYTES
    for (const id of ids) at = writeKey(bytes, at, id)
    bytes.set(payload, at)
    at += payload.length
  })
  return bytes
}

/** It checks each change's header. The signature and the body are the intake's to check. */
export function decodeBatch(bytes: Uint8Array, protocol: Protocol = PROTOCOL_VERSION): Batch {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  let at = 0
  const take = (length: number): number => {
    if ((at += length) > bytes.length) throw new Error('it is cut short')
    return at - length
  }
  const id = (): Id => toId(bytes, take(32))
  const batch: Batch = { changes: [], vouchers: [] }
  try {
    for (let count = view.getUint16(take(2)); count > 0; count--) {
      const change = id()
      batch.vouchers.push({ change, path: concat(bytes.subarray(take(view.getUint16(take(2))), at)) })
    }
    for (let previous: Change | undefined; at < bytes.length;) {
      const start = take(FIXED_BYTES)
      const [flags, time] = [bytes[start]!, view.getFloat64(start + 2)]
      const formatBit = protocol > 1 ? bytes[start + 1]! & FORMAT_2 : 0
      const read = (flag: number, field: 'space' | 'author' | 'signer' | 'id'): Id => {
        if (flags & flag) return id()
        if (!previous) throw new Error('its first change leans on one before it')
        return previous[field]
      }
      const space = flags & GENESIS ? undefined : read(NEW_SPACE, 'space')
      const author = flags & NO_AUTHOR ? undefined : read(NEW_AUTHOR, 'author')
      const signer = read(NEW_SIGNER, 'signer')
      const target = flags & HAS_TARGET ? id() : undefined
      const deps =
        flags & FOLLOWS_PREVIOUS ? [read(0, 'id')] : Array.from({ length: bytes[start + 1]! - formatBit }, id)
      if (!Number.isSafeInteger(time)) throw new Error('a time is not a whole number')
      const payload = bytes.subarray(take(view.getUint32(start + 10)), at)
      previous = assembleChange(
        { format: formatBit ? 2 : 1, space, author, signer, target, deps, time, control: (flags & CONTROL) !== 0 },
        payload,
      )
      if (batch.changes.push(previous) > MAX_BATCH_CHANGES)
        throw new Error(`it has more than ${MAX_BATCH_CHANGES} changes`)
    }
    return batch
  } catch (error) {
    throw violation(`a batch cannot be read: ${messageOf(error)}`)
  }
}
