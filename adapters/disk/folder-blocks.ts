// The parts of files in a folder: one subfolder for each file, and one file for each part. Processes may share it.

import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import { mkdir, readdir, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import type { BlockStore } from '../../core/ports/blocks.js'
import { renameFile } from './rename.js'
import { fileError } from './text.js'
import { syncFolder } from './write.js'

// A `FileHandle` for each part costs more than its bytes do.
const open = promisify(fs.open)
const close = promisify(fs.close)
const readFile = promisify(fs.readFile)
const writeFile = promisify(fs.writeFile)
const datasync = promisify(fs.fdatasync)

function isAbsent(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'ENOENT'
}

export class FolderBlocks implements BlockStore {
  constructor(private readonly folder: string) {}

  async write(name: string, part: number, bytes: Uint8Array, durable: boolean): Promise<void> {
    const path = this.pathOf(name, part)
    const partial = `${path}.${randomUUID()}.partial`
    const create = (): Promise<number> => open(partial, 'wx', 0o600)
    try {
      const file = await create().catch(async (error: unknown) => {
        if (!isAbsent(error)) throw error
        await mkdir(dirname(path), { recursive: true, mode: 0o700 })
        return create()
      })
      try {
        await writeFile(file, bytes)
        if (durable) await datasync(file)
      } finally {
        await close(file)
      }
      await renameFile(partial, path)
    } catch (error) {
      await rm(partial, { force: true }).catch(() => {})
      throw fileError('write', path, error)
    }
  }

  async flush(name: string): Promise<void> {
    const path = this.pathOf(name)
    for (const folder of [path, dirname(path), this.folder, dirname(this.folder)])
      await syncFolder(folder).catch((error: unknown) => {
        // The folder above is the operator's, and may not be readable.
        if (folder !== dirname(this.folder)) throw fileError('write', folder, error)
      })
  }

  read(name: string, part: number): Promise<Uint8Array | undefined> {
    const path = this.pathOf(name, part)
    return readFile(path).catch((error: unknown) =>
      isAbsent(error) ? undefined : Promise.reject(fileError('read', path, error)),
    )
  }

  async list(name: string): Promise<number[]> {
    const path = this.pathOf(name)
    const names = await readdir(path).catch((error: unknown) =>
      isAbsent(error) ? [] : Promise.reject(fileError('read', path, error)),
    )
    return names.filter((each) => /^\d+$/.test(each)).map(Number)
  }

  async remove(name: string, part?: number): Promise<void> {
    const path = this.pathOf(name, part)
    await rm(path, { recursive: true, force: true, maxRetries: 3 }).catch((error: unknown) =>
      Promise.reject(fileError('write', path, error)),
    )
  }

  private pathOf(name: string, part?: number): string {
    return join(this.folder, name.slice(0, 2), name, part === undefined ? '' : String(part))
  }
}
