// The parts of files in an S3 bucket: one object for each. A fleet of relays may share it.

import { messageOf, VarveError } from '../../../core/errors.js'
import type { BlockStore } from '../../../core/ports/blocks.js'
import { eachAtOnce } from '../../../core/values/at-once.js'
import { S3Shelf } from './s3-shelf.js'

const REMOVALS_AT_ONCE = 16

/** A shelf speaks of the archive. */
function failed(cause: unknown): never {
  if (!String((cause as VarveError).code).startsWith('ARCHIVE_')) throw cause
  throw new VarveError('FILE_STORE_FAILED', messageOf(cause).replace('archived file', 'object'), { cause })
}

export class BucketBlocks implements BlockStore {
  private readonly shelf: S3Shelf

  /** `closing` cuts its calls short. */
  constructor(location: string, closing: AbortSignal) {
    this.shelf = new S3Shelf(location, [closing])
  }

  write(name: string, part: number, bytes: Uint8Array): Promise<void> {
    return this.shelf.put(`files/${name}/${part}`, bytes).catch(failed)
  }

  /** An object is safe once its PUT is answered. */
  async flush(): Promise<void> {}

  read(name: string, part: number): Promise<Uint8Array | undefined> {
    return this.shelf
      .readWhole(`files/${name}/${part}`)
      .catch((error: VarveError) => (error.code === 'ARCHIVE_MISSING' ? undefined : failed(error)))
  }

  async list(name: string): Promise<number[]> {
    const prefix = `files/${name}/`
    return (await this.shelf.list(prefix).catch(failed))
      .map((key) => Number(key.slice(prefix.length)))
      .filter(Number.isInteger)
  }

  async remove(name: string, part?: number): Promise<void> {
    const parts = part === undefined ? await this.list(name) : [part]
    await eachAtOnce(parts, REMOVALS_AT_ONCE, (each) => this.shelf.remove(`files/${name}/${each}`).catch(failed))
  }
}
