// Takes purged content out of the archive. A file is never changed, so one that holds any is written anew without it,
// with the same rows in the same places, and the old one is removed once nothing names it.

import { toKey, type Id } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import { VarveError } from '../../../core/errors.js'
import type { Change } from '../../../core/format/changes/change.js'
import { readOperation } from '../../../core/format/changes/operation.js'
import { parseChange } from '../../../core/format/changes/parse-change.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { unplaced } from '../../../core/rules/order/placement.js'
import { bare } from '../../../core/state/spaces/erasures.js'
import { TransactionLedger } from '../../../core/state/transactions/ledger.js'
import { recordName, shelveChanges, type ArchivedFile } from './change-files.js'
import { FolderShelf } from './folder-shelf.js'
import { ParquetFile } from './parquet.js'
import { monthOf, runName, type Run } from './reader.js'
import { readRecords, shelfAt, withLease } from './records.js'

/** Files that have been replaced, and are still to be removed. */
const STALE = 'archive stale '

async function changesIn(file: ParquetFile, rowStart: number, rowEnd?: number): Promise<Change[]> {
  return (await file.rows(['change'], rowStart, rowEnd)).map(({ change }) => parseChange(change as Uint8Array))
}

/** Those of which the database holds less than the file does. */
async function droppedAmong({ storage }: DocumentStore, changes: Change[]): Promise<Set<Id>> {
  const entries = await storage.entries(changes.map(({ id }) => id))
  return new Set(
    changes.flatMap(({ id, payload }, i) => ((entries[i]?.payload ?? payload).length < payload.length ? id : [])),
  )
}

async function rewrite(store: DocumentStore, run: Run): Promise<void> {
  const [old] = await readRecords<ArchivedFile>(store, recordName(run))
  if (!old) return
  const shelf = shelfAt(store, run.location)
  // A bucket's cold file must be restored first, which its error says.
  const isFrozen = old.cold && shelf instanceof FolderShelf
  const file = new ParquetFile(shelf, { name: isFrozen ? `cold/${run.name}` : run.name, size: run.size })
  if ((await droppedAmong(store, await changesIn(file, run.groups[0]![2], run.groups.at(-1)![3]))).size === 0) return
  const changes = await changesIn(file, 0)
  const dropped = await droppedAmong(store, changes)
  const kept = changes.map((change) =>
    unplaced(dropped.has(change.id) ? bare(change) : change, 0, [], readOperation(change)),
  )
  const { name, size } = await shelveChanges(shelf, old, kept)
  if (old.cold) await shelf.freeze(name)
  await store.internals.engine.write(async (transaction) => {
    const ledger = transaction.part(TransactionLedger)
    for (const space of new Set(changes.map((change) => change.space))) {
      const stored = await ledger.get(runName(space, old.month, old.name))
      await ledger.set(runName(space, old.month, old.name), undefined)
      if (stored) await ledger.set(runName(space, old.month, name), pack({ ...(unpack(stored) as Run), name, size }))
    }
    await ledger.set(recordName(old), undefined)
    await ledger.set(recordName({ name }), pack({ ...old, name }))
    await ledger.set(STALE + toKey(Buffer.from(old.name)), pack(old))
  })
}

async function removeStale(store: DocumentStore): Promise<void> {
  for (const [record, value] of await store.replica.readLedger(STALE)) {
    const { location, name } = unpack(value) as ArchivedFile
    const shelf = shelfAt(store, location)
    for (const each of shelf instanceof FolderShelf ? [name, `cold/${name}`] : [name]) await shelf.remove(each)
    await store.replica.updateLedger((ledger) => ledger.set(record, undefined))
  }
}

/** As `PayloadArchive.forget`. One file that cannot be read stops no other, and its error is thrown at the end. */
export async function forget(store: DocumentStore, places: readonly { space: Id; time: number }[]): Promise<void> {
  const failures: unknown[] = []
  const hasRun = await withLease(store, 'archive', async () => {
    for (const prefix of new Set(places.map(({ space, time }) => runName(space, monthOf(time))))) {
      for (const run of await readRecords<Run>(store, prefix))
        await rewrite(store, run).catch((error: unknown) => failures.push(error))
    }
    await removeStale(store)
    return true
  })
  if (!hasRun) throw new VarveError('STORAGE_BUSY', 'another process is writing the archive')
  if (failures.length > 0) throw failures[0]
}
