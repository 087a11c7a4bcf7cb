// Moves old history to Parquet. Each file is written, read back and verified, and only then, in one commit, recorded
// and its changes' bodies dropped. A crash before that commit leaves at most a file that the next run writes again.

import { setImmediate as breathe } from 'node:timers/promises'
import { idToHex, toHex, toKey, type Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { VarveError } from '../../../core/errors.js'
import { changeBytes, type Change } from '../../../core/format/changes/change.js'
import { operationName } from '../../../core/format/changes/describe.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { Held } from '../../../core/rules/order/placement.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { TransactionLedger } from '../../../core/state/transactions/ledger.js'
import { documentOf } from '../../../core/views/render/fold.js'
import { dueChanges, isPast, retentions, type Due } from './due.js'
import { ParquetFile, shelve, type Columns } from './parquet.js'
import { payloadsIn, runName, type Run } from './reader.js'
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

interface ArchivedFile {
  location: string
  name: string
  type: string
  month: string
  cold: boolean
}

const FILES = 'archive file '
const GROUP_ROWS = 250

// `change` alone is read back. The rest is for people with other tools.
const COLUMNS: Columns<Held> = {
  hash: ['STRING', ({ id }) => idToHex(id)],
  space: ['STRING', ({ space }) => idToHex(space)],
  document: ['STRING', (change) => idToHex(documentOf(change) ?? change.target)],
  author: ['STRING', ({ author }) => idToHex(author)],
  time: ['TIMESTAMP', ({ time }) => new Date(time)],
  operation: ['STRING', ({ operation }) => operationName(operation!)],
  change: ['BYTE_ARRAY', (change) => changeBytes(change as Change)],
}

function recordName({ name }: Pick<ArchivedFile, 'name'>): string {
  return FILES + toKey(Buffer.from(name))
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

async function moveOut(
  store: DocumentStore,
  location: string,
  { type, month, changes }: Due,
  signal?: AbortSignal,
): Promise<string> {
  const shelf = shelfAt(store, location, signal)
  async function* groups(): AsyncGenerator<Held[]> {
    for (let at = 0; at < changes.length; at += GROUP_ROWS) yield breathe(changes.slice(at, at + GROUP_ROWS))
  }
  const { name, size } = await shelve(
    shelf,
    (hash) => `changes/${type}/${month}/${toHex(hash).slice(0, 24)}.parquet`,
    COLUMNS,
    groups(),
  )
  const file = new ParquetFile(shelf, { name, size })
  for (let at = 0; at < changes.length; at += 10 * GROUP_ROWS) {
    const expected = changes.slice(at, at + 10 * GROUP_ROWS)
    const read = await payloadsIn(file, at, at + expected.length)
    if (expected.every(({ id }, i) => read[i]?.[0] === id)) continue
    throw new VarveError('ARCHIVE_FAILED', `${shelf.describe(name)} does not give back its changes: run "varve doctor"`)
  }
  await store.internals.engine.write(async (transaction) => {
    const ledger = transaction.part(TransactionLedger)
    const note = async ([space, groups]: [Id, Run['groups']]): Promise<void> => {
      ;(await openSpace(transaction, space)).scope.touch()
      await ledger.set(runName(space, month, name), pack({ location, name, size, groups } satisfies Run))
    }
    await Promise.all([...groupsBySpace(changes)].map(note))
    await ledger.set(recordName({ name }), pack({ location, name, type, month, cold: false } satisfies ArchivedFile))
    for (const { id, space, index } of changes) transaction.commit.evict.push({ id, space, index })
  })
  return shelf.describe(name)
}

async function run(store: DocumentStore, location: string, report: ArchiveReport, signal?: AbortSignal): Promise<void> {
  const now = store.internals.engine.now()
  const kept = await retentions(store)
  for await (const due of dueChanges(store, kept, now)) {
    if (signal?.aborted) return
    report.files.push(await moveOut(store, location, due, signal))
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
