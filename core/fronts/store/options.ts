// What an app may give a store, and the checks of that.

import { VarveError } from '../../errors.js'
import type { PayloadArchive } from '../../ports/archive.js'
import type { BlockStore } from '../../ports/blocks.js'
import type { Keystore } from '../../ports/keystore.js'
import type { Storage } from '../../ports/storage.js'
import type { SchemaValidator } from '../../schema/validator.js'

export interface StoreOptions<S extends Storage = Storage> {
  storage: S
  /** The format of the spaces that it makes: 1 unless given. Every store reads, syncs and edits both. */
  format?: 1 | 2
  /** Checks local writes, besides the registered schemas. */
  schemaValidator?: SchemaValidator
  /** Where private keys live. The storage chooses one unless this is given. */
  keystore?: Keystore
  /** Gives the time in epoch milliseconds. */
  clock?: () => number
  /** Where changes that have left the database are read from. */
  archive?: PayloadArchive
  /**
   * How long erased content is kept, in milliseconds, in case the erase turns void. The store remembers it: 7 days, unless
   * it has ever been given.
   */
  eraseAfter?: number
  /** Where the bytes of files lie. On Node it may be a folder, or `s3://bucket/prefix`. */
  files?: BlockStore | string
  /** The most bytes to keep of files that can be fetched again. 512 MiB unless given. */
  fileCache?: number
  /** Gives secret random bytes. Replace it only to make a simulation repeatable. */
  random?: (length: number) => Uint8Array
}

export function checkOptions(options: StoreOptions): void {
  const wrong = (message: string): never => {
    throw new VarveError('INVALID_ARGUMENT', message)
  }
  if (typeof options?.storage?.commit !== 'function')
    wrong(`a store needs "storage", such as new SqlitePersistence('app.db')`)
  const { format = 1, eraseAfter = 0, fileCache = 0, files } = options
  if (format !== 1 && format !== 2) wrong('"format" must be 1 or 2')
  if (typeof eraseAfter !== 'number' || !(eraseAfter >= 0))
    wrong('"eraseAfter" must be a number of milliseconds, 0 or more')
  if (typeof fileCache !== 'number' || !(fileCache >= 0)) wrong('"fileCache" must be a number of bytes, 0 or more')
  if (files !== undefined && typeof (files as Partial<BlockStore> | null)?.write !== 'function')
    wrong('"files" must be a block store, or on Node a folder or s3://bucket/prefix')
}
