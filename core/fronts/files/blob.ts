// A file's bytes as a Blob.

import type { Engine } from '../../state/engine.js'
import type { FileOptions } from './options.js'
import { readFile } from './reading.js'

export async function fileBlob(engine: Engine, value: unknown, options: FileOptions = {}): Promise<Blob> {
  // A browser may keep a Blob on disk, so each block becomes one as it comes.
  const pieces: Blob[] = []
  for await (const bytes of readFile(engine, value, options)) pieces.push(new Blob([bytes as BlobPart]))
  const { type } = value as { type?: unknown }
  return new Blob(pieces, { type: typeof type === 'string' ? type : '' })
}
