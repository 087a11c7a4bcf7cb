// Where archived files and snapshots are kept: a folder, or a bucket.

import { VarveError } from '../../../core/errors.js'

/** Names use `/`. A file is written once, and never changed. */
export interface Shelf {
  /** A file's path or URL, for people. */
  describe(name: string): string
  /** Resolves once the local file's bytes are safely there under this name. */
  put(name: string, localPath: string): Promise<void>
  /** The bytes with `start <= offset < end`. Throws `ARCHIVE_MISSING` or `ARCHIVE_COLD`. */
  read(name: string, start: number, end: number): Promise<Uint8Array>
  /** Cold files too. */
  list(prefix: string): Promise<string[]>
  /** Moves a file to the cold storage class. */
  freeze(name: string): Promise<void>
  remove(name: string): Promise<void>
}

export function missing(where: string): VarveError {
  return new VarveError('ARCHIVE_MISSING', `the archived file ${where} is missing: put it back from a backup`)
}

export function cold(where: string, thaw: string): VarveError {
  return new VarveError('ARCHIVE_COLD', `the archived file ${where} is in cold storage: ${thaw}, and try again`)
}

const PIECE_BYTES = 4 << 20

export async function* piecesOf(shelf: Shelf, name: string, size: number): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < size; at += PIECE_BYTES) yield shelf.read(name, at, Math.min(at + PIECE_BYTES, size))
}
