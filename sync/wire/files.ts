// The messages that move files, on a stream of their own. docs/protocol.md gives the whole protocol.

import { MAX_FILE_BYTES } from '../../core/format/changes/terms.js'
import { isCount } from '../../core/format/edits/steps.js'
import { blockCount, MAX_PART_BYTES } from '../../core/format/files/parts.js'
import type { FileRef } from '../../core/ports/files.js'
import { encodePart, partIn, PLACE_BYTES } from '../../core/ports/placed-parts.js'
import { violation } from './frames.js'
import { id, list, message, optional, record, same, text, type Shape } from './shapes.js'

export const FILES_PROTOCOL = '/varve/files/1'

export const FileKind = { get: 21, holds: 22, offer: 23, put: 24 } as const

export const MAX_ASKED_FILES = 256

export function fileFrameLimit(kind: number): number | undefined {
  const { get, holds, offer, put } = FileKind
  return { [get]: PLACE_BYTES, [holds]: 1 << 15, [offer]: 128, [put]: PLACE_BYTES + MAX_PART_BYTES }[kind]
}

/**
 * What a `get` is answered with, in one byte, instead of a part. `author`: whoever named the file is connected, and may
 * be about to upload it. `coming`: they are uploading.
 */
export const Lack = { none: 0, author: 1, coming: 2 } as const

const count = (most: number): Shape<number> =>
  same((value) => {
    if (isCount(value) && value <= most) return value
    throw new Error('a number is out of range')
  })

const flag = same((value) => value === true)
const file = record<FileRef>({ space: id, id, size: count(MAX_FILE_BYTES) })
const MAX_PART = blockCount(MAX_FILE_BYTES)

export interface Welcome {
  refusal: { code: string; message: string } | undefined
  /** The parts to send. With none, it has the file safe. */
  lacking: number[]
}

export const FILE = message('a file', file)
export const FILES = message('a list of files', list(file, MAX_ASKED_FILES))
export const FILES_HELD = message('the files that are held', list(flag, MAX_ASKED_FILES))
export const WELCOME = message(
  'the answer to an offer of a file',
  record<Welcome>({
    refusal: optional(record({ code: text(32), message: text(1024) })),
    lacking: list(count(MAX_PART), MAX_PART + 1),
  }),
)

/** The body of a `get`, or with bytes of a `put`. */
export { encodePart }

export function decodePart(body: Uint8Array): [file: FileRef, part: number, bytes: Uint8Array] {
  if (body.length < PLACE_BYTES) throw violation('a part that names no file')
  const { file, part, bytes } = partIn(body)
  return [file, part, bytes]
}
