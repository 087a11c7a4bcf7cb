// Writes a file so that it is either whole and on disk, or not there.

import { randomUUID } from 'node:crypto'
import { open, rm, type FileHandle } from 'node:fs/promises'
import { dirname } from 'node:path'
import { renameFile } from './rename.js'
import { fileError } from './text.js'

/** Until its folder is on disk too, a power cut can take a file's name away. Windows needs no such step. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path)
  await folder.sync().finally(() => folder.close())
}

export async function writeWhole(
  path: string,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  mode = 0o666,
): Promise<number> {
  const partial = `${path}.${randomUUID()}.partial`
  let file: FileHandle | undefined
  try {
    file = await open(partial, 'wx', mode)
    let size = 0
    for await (const chunk of chunks) {
      await file.appendFile(chunk)
      size += chunk.length
    }
    await file.sync()
    await file.close()
    await renameFile(partial, path)
    await syncFolder(dirname(path))
    return size
  } catch (error) {
    await file?.close()
    if (file) await rm(partial, { force: true })
    throw fileError('write', path, error)
  }
}
