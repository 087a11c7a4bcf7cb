// Moves old history to Parquet. Each file is written, read back and verified, and only then, in one commit, recorded
// and its changes' bodies dropped. A crash before that commit leaves at most a file that the next run writes again.

import type { Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { envelopeOf, type Change } from '../../../core/format/changes/change.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { Held } from '../../../core/rules/order/placement.js'
import { erasedAmong } from '../../../core/state/spaces/erasures.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { TransactionLedger } from '../../../core/state/transactions/ledger.js'
import type { Transaction } from '../../../core/state/transactions/transaction.js'
import { FILES, GROUP_ROWS, recordName, shelveChanges, type ArchivedFile } from './change-files.js'
import { dueChanges, isPast, retentions, type Due } from './due.js'
import { runName, type Run } from './reader.js'
import { locationOf, readRecords, shelfAt, withLease, writeRecord } from './records.js'

export interface ArchiveOptions {
  /** A folder, or `s3://bucket/prefix`. Unless given, the folder `archive` beside a SQLite database. */
  location?: string
  /** Stops it, even in a call to a bucket. The report then tells what was done. */
  signal?: AbortSignal
}

export interface ArchiveReport {
  /** How many changes left the database, and the files that they went to. */
  changes: number
  files: string[]
  /** The files that moved to cold storage. */
  frozen: string[]
  /** The files that should be on their shelf, and are not. */
  missing: string[]
}

function groupsBySpace(changes: readonly Held[]): Map<Id, Run['groups']> {
  const groups = new Map<Id, Run['groups']>()
  changes.forEach(({ space, index }, row) => {
    const its = groups.get(space) ?? []
    const last = row % GROUP_ROWS === 0 ? undefined : its.at(-1)
    if (last) [last[1], last[3]] = [index, row + 1]
    else groups.set(space, [...its, [index, index, row, row + 1]])
  })
  return groups
}

/** Whether content of these changes has been erased since they were read. Then they wait for the next run. */
async function haveBeenErased(transaction: Transaction, changes: readonly Held[]): Promise<boolean> {
  for (const id of new Set(changes.map(({ space }) => space))) {
    const space = await openSpace(transaction, id)
    if (!space.record!.erasing) continue
    const whole = changes.filter((change) => change.space === id && envelopeOf(change as Change).size > 0)
    if ((await erasedAmong(space, whole)).length > 0) return true
  }
  return false
}

/** Gives where they went. */
async function moveOut(
  store: DocumentStore,
  location: string,
  { type, month, changes }: Due,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const shelf = shelfAt(store, location, signal)
  const { name, size } = await shelveChanges(shelf, { type, month }, changes)
  const isKept = await store.internals.engine.write(async (transaction) => {
    if (await haveBeenErased(transaction, changes)) return false
    const ledger = transaction.part(TransactionLedger)
    const note = async ([space, groups]: [Id, Run['groups']]): Promise<void> => {
      ;(await openSpace(transaction, space)).scope.touch()
      await ledger.set(runName(space, month, name), pack({ location, name, size, groups } satisfies Run))
    }
    await Promise.all([...groupsBySpace(changes)].map(note))
    await ledger.set(recordName({ name }), pack({ location, name, type, month, cold: false } satisfies ArchivedFile))
    for (const { id, space, index } of changes) transaction.commit.evict.push({ id, space, index })
    return true
  })
  if (isKept) return shelf.describe(name)
  // An earlier run may have written the very same file.
  if ((await store.replica.readLedger(recordName({ name }))).length === 0) await shelf.remove(name)
  return undefined
}

async function run(store: DocumentStore, location: string, report: ArchiveReport, signal?: AbortSignal): Promise<void> {
  const now = store.internals.engine.now()
  const kept = await retentions(store)
  for await (const due of dueChanges(store, kept, now)) {
    if (signal?.aborted) return
    const file = await moveOut(store, location, due, signal)
    if (file === undefined) continue
    report.files.push(file)
    report.changes += due.changes.length
  }
  const listings = new Map<string, Set<string>>()
  for (const file of await readRecords<ArchivedFile>(store, FILES)) {
    const shelf = shelfAt(store, file.location, signal)
    if (!listings.has(file.location)) listings.set(file.location, new Set(await shelf.list('changes/')))
    if (!listings.get(file.location)!.has(file.name)) {
      report.missing.push(shelf.describe(file.name))
    } else if (!file.cold && isPast(file.month, kept.get(file.type)?.warm ?? Infinity, now)) {
      await shelf.freeze(file.name)
      await writeRecord(store, recordName(file), { ...file, cold: true })
      report.frozen.push(shelf.describe(file.name))
    }
  }
}

/** Does what each type's `timeMachine` settings call for now. `undefined` if another node or process is doing so. */
export async function archive(store: DocumentStore, options: ArchiveOptions = {}): Promise<ArchiveReport | undefined> {
  const location = locationOf(store, options.location)
  const { signal } = options
  return withLease(store, 'archive', async () => {
    const report: ArchiveReport = { changes: 0, files: [], frozen: [], missing: [] }
    try {
      await run(store, location, report, signal)
    } catch (error) {
      if (!signal?.aborted || error !== signal.reason) throw error
    }
    return report
  })
}
