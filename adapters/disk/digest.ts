// What `varve sign` records of a file.

import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { fileError } from './text.js'

export const SIGNED_FILE_TYPE = 'signed-file'

export async function digestOf(path: string): Promise<{ sha256: Buffer; size: number }> {
  const hash = createHash('sha256')
  let size = 0
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      hash.update(chunk)
      size += chunk.length
    }
  } catch (error) {
    throw fileError('read', path, error)
  }
  return { sha256: hash.digest(), size }
}
