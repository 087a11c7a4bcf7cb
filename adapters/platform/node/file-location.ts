// Where a store on Node keeps the parts of files: where it is told, else where it was last told, else by its database.

import { resolve } from 'node:path'
import { pack, unpack } from '../../../crypto/cbor.js'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { BlockStore } from '../../../core/ports/blocks.js'
import { emptyCommit } from '../../../core/ports/storage.js'
import { amongRecords } from '../../../core/state/files/blocks.js'
import { FileRoom } from '../../../core/state/files/room.js'
import { PREFIX } from '../../../core/state/transactions/record-keys.js'
import { closingSignal } from '../../service/archive/closing.js'
import { SqlitePersistence } from '../../storage/sqlite/sqlite-persistence.js'

const LOCATION = `${PREFIX.migrated}files`

export function parseLocation(location: string): string {
  if (/^s3:/i.test(location) && URL.canParse(location) && new URL(location).hostname && !new URL(location).username)
    return location
  if (location.trim() && !/^\w{2,}:/.test(location)) return resolve(location)
  throw new VarveError('INVALID_ARGUMENT', '"files" is a folder, or s3://bucket/prefix with no credentials in it')
}

/** The store remembers a location, so that `varve doctor`, or another process that purges, looks in the same place. */
export function placeFiles(store: DocumentStore, given: string | undefined): void {
  const { storage } = store
  const room = store.internals.engine.service(FileRoom)
  async function open(): Promise<BlockStore> {
    const [stored] = await storage.records([LOCATION])
    const remembered = stored && (unpack(stored) as string)
    if (given && given !== remembered) await storage.commit({ ...emptyCommit(), records: [[LOCATION, pack(given)]] })
    const beside = storage instanceof SqlitePersistence && !storage.db.memory ? `${storage.db.name}.files` : undefined
    const location = given ?? remembered ?? beside
    if (location === undefined) return amongRecords(store)
    if (!/^s3:/i.test(location))
      return new (await import('../../disk/folder-blocks.js')).FolderBlocks(resolve(location))
    return new (await import('../../service/archive/bucket-blocks.js')).BucketBlocks(location, closingSignal(store))
  }
  let opening: Promise<BlockStore> | undefined
  room.blocks = () =>
    (opening ??= open().catch((error: unknown) => {
      opening = undefined
      throw error
    }))
  // Whoever first needs a file hears of a failure.
  if (given) room.blocks().catch(() => {})
}
