// A shelf in a folder. Its cold storage class is the subfolder `cold`, which may be mounted from slower media.

import { createReadStream, existsSync } from 'node:fs'
import { mkdir, open, readdir, rm } from 'node:fs/promises'
import { dirname, join, sep } from 'node:path'
import { fileError } from '../../disk/text.js'
import { writeWhole } from '../../disk/write.js'
import { cold, missing, type Shelf } from './shelf.js'

export class FolderShelf implements Shelf {
  constructor(private readonly folder: string) {}

  describe(name: string): string {
    return join(this.folder, name)
  }

  async put(name: string, localPath: string): Promise<void> {
    const path = this.describe(name)
    await mkdir(dirname(path), { recursive: true, mode: 0o700 }).catch((error: unknown) =>
      Promise.reject(fileError('write', path, error)),
    )
    await writeWhole(path, createReadStream(localPath), 0o400)
  }

  async read(name: string, start: number, end: number): Promise<Uint8Array> {
    const path = this.describe(name)
    try {
      const file = await open(path)
      const { buffer, bytesRead } = await file
        .read(new Uint8Array(end - start), 0, end - start, start)
        .finally(() => file.close())
      return buffer.subarray(0, bytesRead)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw fileError('read', path, error)
      const frozen = this.describe(`cold/${name}`)
      throw existsSync(frozen) ? cold(frozen, `copy it to ${path}`) : missing(path)
    }
  }

  async list(prefix: string): Promise<string[]> {
    const namesIn = async (folder: string): Promise<string[]> =>
      existsSync(folder) ? readdir(folder, { recursive: true }) : []
    const names = [...(await namesIn(this.describe(prefix))), ...(await namesIn(this.describe(`cold/${prefix}`)))]
    return [...new Set(names.filter((name) => name.includes('.')).map((name) => prefix + name.replaceAll(sep, '/')))]
  }

  async freeze(name: string): Promise<void> {
    const path = this.describe(name)
    if (existsSync(path)) await this.put(`cold/${name}`, path)
    else if (!existsSync(this.describe(`cold/${name}`))) throw missing(path)
    await this.remove(name)
  }

  remove(name: string): Promise<void> {
    return rm(this.describe(name), { force: true })
  }
}
