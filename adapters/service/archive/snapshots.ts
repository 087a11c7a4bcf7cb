// Snapshots as jobs. A job is a record in the store, so whichever node looks next carries on with one that was cut short.

import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as breathe, setTimeout as sleep } from 'node:timers/promises'
import { toHex, toId, type Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { recordSnapshot, type SnapshotOptions } from '../../../core/records/history/snapshot.js'
import { TransactionLedger } from '../../../core/state/transactions/ledger.js'
import { parseDuration } from '../../../core/values/duration.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import { isoTime, MAX_TIME } from '../../../core/values/time.js'
import type { Fields } from '../../../core/values/value.js'
import { manifestName, signerOf, signManifest } from './manifest.js'
import { ParquetFile, shelve, type Columns } from './parquet.js'
import { mayRead, timeMachineFor } from './readers.js'
import { locationOf, readRecords, shelfAt, withLease, writeRecord } from './records.js'
import { forgetSources, noteSources } from './snapshot-sources.js'

export interface SnapshotJob {
  id: string
  type: string
  at: number
  /** Whose access limits it. Absent if the node itself asked. */
  reader?: Id | undefined
  location: string
  status: 'in_progress' | 'completed' | 'failed' | 'expired'
  /** Absent if it is kept for ever. */
  expiresAt?: number | undefined
  error?: string
  result?: { name: string; size: number; documents: number; manifest: string }
}

const JOBS = 'snapshot '
const GROUP_ROWS = 1000
const GROUP_BYTES = 8 << 20
const CLOCK_SKEW_MS = 5000

// A group's rows wait in memory, so they hold no more than is written.
type Row = [hash: string | null, uid: string | null, parent: string | null, version: number, json: string]

function rowOf(doc: Fields): Row {
  const hexOf = (field: string): string | null => (doc[field] ? toHex(doc[field] as Uint8Array) : null)
  return [hexOf('hash'), hexOf('uid'), hexOf('parent'), doc.version as number, toJson(doc)]
}

const COLUMNS: Columns<Row> = {
  hash: ['STRING', (row) => row[0]],
  uid: ['STRING', (row) => row[1]],
  parent: ['STRING', (row) => row[2]],
  version: ['INT32', (row) => row[3]],
  doc: ['STRING', (row) => row[4]],
}

/** Records a job, with its row in the audit log. `runSnapshot` does the work. */
export async function requestSnapshot(
  store: DocumentStore,
  type: string,
  options: SnapshotOptions & { reader?: Uint8Array },
): Promise<SnapshotJob> {
  const { engine, types } = store.internals
  await signerOf(store)
  const location = locationOf(store, options.location)
  const keepFor = parseDuration(
    (await types.definition(type))?.schema?.timeMachine?.snapshotRetention ?? '7d',
    'snapshotRetention',
  )
  const expiresAt = engine.now() + keepFor
  const reader = options.reader && toId(options.reader)
  return recordSnapshot(store.internals, type, { ...options, actor: reader }, async (transaction, id, at) => {
    const job: SnapshotJob = {
      id,
      type,
      at,
      reader,
      location,
      status: 'in_progress',
      expiresAt: expiresAt < MAX_TIME ? expiresAt : undefined,
    }
    await transaction.part(TransactionLedger).set(JOBS + id, pack(job))
    return job
  })
}

/** A job whose time is up is `expired`, even before its files are removed. */
export async function findSnapshot(store: DocumentStore, id: string): Promise<SnapshotJob | undefined> {
  const job = /^snap-[0-9a-f]{24}$/.test(id) ? (await readRecords<SnapshotJob>(store, JOBS + id))[0] : undefined
  return job && (job.expiresAt ?? Infinity) <= store.internals.engine.now() ? { ...job, status: 'expired' } : job
}

export async function pendingSnapshots(store: DocumentStore): Promise<SnapshotJob[]> {
  return (await readRecords<SnapshotJob>(store, JOBS)).filter(({ status }) => status === 'in_progress')
}

/** The present, once it is no earlier than `at`. The job may be from a node whose clock is ahead, or that did not check. */
async function timeAfter(store: DocumentStore, at: number, signal: AbortSignal | undefined): Promise<number> {
  const { engine } = store.internals
  const early = at - engine.now()
  if (early > 0 && early <= CLOCK_SKEW_MS) await sleep(early + 10, undefined, { signal })
  const now = engine.now()
  if (now >= at) return now
  throw new VarveError('INVALID_ARGUMENT', `${isoTime(at)} is in the future: ask again once it has passed`)
}

async function produce(
  store: DocumentStore,
  job: SnapshotJob,
  signal: AbortSignal | undefined,
): Promise<SnapshotJob['result']> {
  const { id, type, at, reader } = job
  const readAt = await timeAfter(store, at, signal)
  const shelf = shelfAt(store, job.location, signal)
  const timeMachine = reader ? timeMachineFor(store, reader) : store.internals.timeMachine
  const sources = new Set<Id>()
  const isReadable =
    reader &&
    (async (space: Id): Promise<boolean> => {
      if (await mayRead(store, reader, space)) sources.add(space)
      return sources.has(space)
    })
  let documents = 0
  async function* groups(): AsyncGenerator<Row[]> {
    let rows: Row[] = []
    let bytes = 0
    for await (const page of timeMachine.documentsAt(type, at, isReadable)) {
      await breathe()
      signal?.throwIfAborted()
      for (const doc of page) {
        const row = rowOf(doc)
        documents++
        if (rows.push(row) < GROUP_ROWS && (bytes += row[4].length) < GROUP_BYTES) continue
        yield rows
        ;[rows, bytes] = [[], 0]
      }
    }
    yield rows
  }
  const { name, size, sha256 } = await shelve(shelf, () => `snapshots/${id}.parquet`, COLUMNS, groups())
  if (reader) await noteSources(store, id, [...sources])
  const statement = {
    snapshot_id: id,
    schema: type,
    timestamp: new Date(at).toISOString(),
    documents,
    size,
    sha256: toHex(sha256),
  }
  const manifest = await signManifest(store, statement, readAt)
  const folder = await mkdtemp(join(tmpdir(), 'varve-manifest-'))
  try {
    await writeFile(join(folder, 'manifest'), manifest)
    await shelf.put(manifestName(name), join(folder, 'manifest'))
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
  return { name, size, documents, manifest }
}

/** Does a job, unless another node is doing it. One that `signal` or the store's closing stops stays in progress. */
export async function runSnapshot(store: DocumentStore, id: string, signal?: AbortSignal): Promise<void> {
  await withLease(store, JOBS + id, async () => {
    const job = await findSnapshot(store, id)
    if (job?.status !== 'in_progress') return
    try {
      await writeRecord(store, JOBS + id, { ...job, result: await produce(store, job, signal), status: 'completed' })
    } catch (error) {
      if (signal?.aborted) return
      if (error instanceof VarveError && error.code === 'STORE_CLOSED') throw error
      await writeRecord(store, JOBS + id, { ...job, status: 'failed', error: messageOf(error) })
    }
  })
}

/** Does a job, or waits for the server on the same store that took it first. */
export async function finishSnapshot(store: DocumentStore, id: string): Promise<SnapshotJob> {
  for (;;) {
    await runSnapshot(store, id)
    const job = (await findSnapshot(store, id))!
    if (job.status !== 'in_progress') return job
    await sleep(200)
  }
}

/** Removes the files of snapshots whose time is up, and gives their ids. */
export async function expireSnapshots(
  store: DocumentStore,
  { signal }: { signal?: AbortSignal } = {},
): Promise<string[]> {
  const now = store.internals.engine.now()
  const due = (await readRecords<SnapshotJob>(store, JOBS)).filter(
    ({ status, expiresAt = Infinity }) => status !== 'expired' && expiresAt <= now,
  )
  for (const job of due) {
    const name = `snapshots/${job.id}.parquet`
    for (const each of [name, manifestName(name)]) await shelfAt(store, job.location, signal).remove(each)
    await forgetSources(store, job.id)
    await writeRecord(store, JOBS + job.id, { ...job, status: 'expired', result: undefined })
  }
  return due.map(({ id }) => id)
}

export async function* documentsIn(store: DocumentStore, { location, result }: SnapshotJob): AsyncGenerator<Fields> {
  const file = new ParquetFile(shelfAt(store, location), result!)
  for (let at = 0; at < result!.documents; at += GROUP_ROWS) {
    for (const { doc } of await file.rows(['doc'], at, Math.min(at + GROUP_ROWS, result!.documents)))
      yield fromJson(doc as string) as Fields
  }
}
