// A part of a file with its place before it, as it travels on the wire and in a bundle.

import { concat, keyToBytes, toId } from '../../crypto/bytes.js'
import type { FileRef } from './files.js'

/** The file's space, id and size, and the part's number. */
export const PLACE_BYTES = 72

export function encodePart(
  { space, id, size }: FileRef,
  part: number,
  bytes: Uint8Array = new Uint8Array(),
): Uint8Array {
  const body = concat(keyToBytes(space + id), new Uint8Array(8), bytes)
  const view = new DataView(body.buffer, body.byteOffset)
  view.setUint32(64, size)
  view.setUint32(68, part)
  return body
}

/** The caller has checked that it has a whole place. */
export function partIn(body: Uint8Array): { file: FileRef; part: number; bytes: Uint8Array } {
  const view = new DataView(body.buffer, body.byteOffset)
  const file = { space: toId(body), id: toId(body, 32), size: view.getUint32(64) }
  return { file, part: view.getUint32(68), bytes: body.subarray(PLACE_BYTES) }
}
