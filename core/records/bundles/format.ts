// The bytes of a bundle, written and read a piece at a time. docs/encoding.md gives the layout.

import { allocate, concat, equalBytes, keyToBytes, toId } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import { VarveError } from '../../errors.js'
import { changeBytes, MAX_CHANGE_BYTES, type Change } from '../../format/changes/change.js'
import type { FileRef } from '../../ports/files.js'
import type { Voucher } from '../../ports/replica.js'
import { encodePart, partIn, PLACE_BYTES } from '../../ports/placed-parts.js'

export const BUNDLE_MAGIC = new TextEncoder().encode('varve-bundle\n')
const VERSION = 1
const START = concat(BUNDLE_MAGIC, Uint8Array.of(VERSION))
const END = 0
const CHANGE = 1
const VOUCHER = 2
const PART = 3
const HEAD_BYTES = 5

export class BundleWriter {
  private check: Uint8Array = START

  start(): Uint8Array {
    return concat(START)
  }

  /** Vouchers come first, so that a reader has each before its change. */
  batch(changes: readonly Change[], vouchers: readonly Voucher[]): Uint8Array {
    return concat(
      ...vouchers.map(({ change, path }) => this.record(VOUCHER, concat(keyToBytes(change), path))),
      ...changes.map((change) => this.record(CHANGE, changeBytes(change))),
    )
  }

  /** A file's parts come after all the changes, and in order. */
  part(file: FileRef, part: number, bytes: Uint8Array): Uint8Array {
    return this.record(PART, encodePart(file, part, bytes))
  }

  end(): Uint8Array {
    return this.record(END, this.check)
  }

  private record(kind: number, content: Uint8Array): Uint8Array {
    const record = allocate(HEAD_BYTES + content.length)
    record[0] = kind
    new DataView(record.buffer, record.byteOffset).setUint32(1, content.length)
    record.set(content, HEAD_BYTES)
    this.check = sha256(concat(this.check, record))
    return record
  }
}

/** `damage` ends a bundle that is not whole. What came before it can still be trusted as far as it verifies. */
export type BundleItem =
  | { change: Uint8Array }
  | { voucher: Voucher }
  | { file: FileRef; part: number; bytes: Uint8Array }
  | { damage: string }

export type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>

function checkStart(bytes: Uint8Array): void {
  if (bytes.length < START.length || !equalBytes(bytes.subarray(0, BUNDLE_MAGIC.length), BUNDLE_MAGIC)) {
    throw new VarveError('NOT_A_BUNDLE', 'this is not a bundle: it does not start as one does')
  }
  const version = bytes[BUNDLE_MAGIC.length]
  if (version !== VERSION)
    throw new VarveError('UNKNOWN_FORMAT', `the bundle has format ${version}, and this release reads format 1`)
}

/** Throws only if the bytes are no bundle at all. It holds one record at a time, besides the chunk that it is given. */
export async function* readBundle(chunks: Chunks): AsyncGenerator<BundleItem> {
  let rest: Uint8Array = new Uint8Array()
  let check: Uint8Array | undefined
  let ended = false
  for await (const chunk of chunks) {
    if (!(chunk instanceof Uint8Array)) throw new VarveError('NOT_A_BUNDLE', 'a bundle is bytes')
    rest = rest.length === 0 ? chunk : concat(rest, chunk)
    if (!check) {
      if (rest.length < START.length) continue
      checkStart(rest)
      ;[check, rest] = [START, rest.subarray(START.length)]
    }
    while (!ended && rest.length >= HEAD_BYTES) {
      const kind = rest[0]!
      const length = new DataView(rest.buffer, rest.byteOffset).getUint32(1)
      if (kind > PART || length < (kind === PART ? PLACE_BYTES : 32))
        return yield { damage: 'the bundle is damaged: a record of it cannot be read' }
      if (length > MAX_CHANGE_BYTES)
        return yield { damage: 'the bundle is damaged: a record is past the limit of 1 MiB' }
      if (rest.length < HEAD_BYTES + length) break
      const record = rest.subarray(0, HEAD_BYTES + length)
      const content = concat(record.subarray(HEAD_BYTES))
      rest = rest.subarray(record.length)
      ended = kind === END
      if (ended && !equalBytes(content, check)) return yield { damage: 'the bundle was altered: its checksum is wrong' }
      check = sha256(concat(check, record))
      if (kind === CHANGE) yield { change: content }
      if (kind === VOUCHER) yield { voucher: { change: toId(content), path: content.subarray(32) } }
      if (kind === PART) yield partIn(content)
    }
    if (ended && rest.length > 0) return yield { damage: 'the bundle has bytes after its end' }
  }
  if (!check) checkStart(rest)
  if (!ended) yield { damage: 'the bundle is cut short' }
}
