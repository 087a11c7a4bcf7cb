// Checks a store against its own log: every hash and signature, then every table against a rebuild in a scratch file.

import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { idToHex, keyToBytes, type Id } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { messageOf, VarveError } from '../../../core/errors.js'
import { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { DERIVED_AUDIT, entryPages, spaceIds } from '../../../core/fronts/store/emptying.js'
import type { DocumentRow, DocumentTable, Storage } from '../../../core/ports/storage.js'
import { heldFrom } from '../../../core/rules/order/placement.js'
import { defineType } from '../../../core/schema/definition.js'
import { PREFIX } from '../../../core/state/transactions/record-keys.js'
import { scanPages } from '../../../core/state/transactions/transaction.js'
import { hasDeletionsListed } from '../../../core/views/types/deleted.js'
import { SqlitePersistence } from '../../storage/sqlite/sqlite-persistence.js'
import { checkFiles } from './file-check.js'
import { differentlyLocked, unlockAll } from './locks.js'
import { checkedPages, type Problem } from './log-check.js'
import { firstWrongInIndex } from './search-check.js'

export interface Examination {
  changes: number
  spaces: number
  /** How many it holds, in whole or in part, if any. */
  files?: number
  /** The first problem of each table, and every damaged change. */
  problems: Problem[]
}

const PAGE = 1000
// The records that decide access and what `get` gives. What differs between honest nodes is left out of them.
const COMPARED = {
  'the heads and audiences of spaces': PREFIX.space,
  'the authority of documents': PREFIX.authority,
  'the tokens of readers': PREFIX.reader,
  'the state of documents': PREFIX.document,
  'the histories of documents': PREFIX.event,
}

// Records that say all by their keys.
const MARKS = {
  'the list of missing content': PREFIX.missing,
  'the list of keys in use': PREFIX.sealedUnder,
  'the list of erased documents': PREFIX.erased,
}

const OWN_PARTS = ['revision', 'arrived', 'spans', 'epoch', 'signedHere', 'since', 'purged']

function shared(record: Uint8Array | undefined): unknown {
  if (!record) return record
  const entries = Object.entries(unpack(record) as object)
  return Object.fromEntries(entries.filter(([key, value]) => value !== undefined && !OWN_PARTS.includes(key)))
}

async function* documentRows(storage: Storage, table: DocumentTable): AsyncGenerator<DocumentRow> {
  for (let last: DocumentRow | undefined; ;) {
    const lower = last && { values: [last.createdAt, last.tick, last.hash], open: true }
    const rows = await storage.scanDocuments(table, { index: 'createdAt', lower }, { limit: PAGE, reverse: false })
    yield* rows
    if (rows.length < PAGE) return
    last = rows.at(-1)
  }
}

async function firstWrongRow(actual: Storage, rebuilt: Storage, table: DocumentTable): Promise<Id | undefined> {
  const rows = documentRows(actual, table)
  for await (const expected of documentRows(rebuilt, table)) {
    if (!isDeepStrictEqual((await rows.next()).value, expected)) return expected.hash
  }
  return ((await rows.next()).value as DocumentRow | undefined)?.hash
}

async function firstWrongRecord(actual: Storage, rebuilt: Storage, prefix: string): Promise<Id | undefined> {
  for await (const page of scanPages(rebuilt, prefix)) {
    const records = await actual.records(page.map(([key]) => key))
    const wrong = page.find(([, value], i) => !isDeepStrictEqual(shared(value), shared(records[i])))
    if (wrong) return wrong[0].slice(1, 33) as Id
  }
  return undefined
}

async function firstWrongMark(actual: Storage, rebuilt: Storage, prefix: string): Promise<Id | undefined> {
  return (await firstWrongRecord(actual, rebuilt, prefix)) ?? firstWrongRecord(rebuilt, actual, prefix)
}

async function firstUnlisted(store: DocumentStore, rebuilt: Storage): Promise<Id | undefined> {
  if (!(await hasDeletionsListed(store.internals.engine))) return undefined
  for await (const page of scanPages(rebuilt, PREFIX.deleted)) {
    const marks = await store.storage.records(page.map(([key]) => key))
    const missing = page.find((_, i) => !marks[i])
    if (missing) return missing[0].slice(-32) as Id
  }
  return undefined
}

async function firstWrongVerdict(actual: Storage, rebuilt: Storage): Promise<Id | undefined> {
  for (const space of await spaceIds(rebuilt)) {
    for await (const page of entryPages(rebuilt, space)) {
      const held = (await actual.entries(page.map(({ id }) => id))).map((entry) => heldFrom(entry!))
      const wrong = page
        .map(heldFrom)
        .find((change, i) => (['status', 'epoch', 'ms', 'n'] as const).some((key) => change[key] !== held[i]![key]))
      if (wrong) return wrong.id
    }
  }
  return undefined
}

async function compare(store: DocumentStore, rebuilt: Storage): Promise<Problem[]> {
  const actual = store.storage
  const checks: [what: string, firstWrong: () => Promise<Id | undefined>][] = [
    ['the verdicts', () => firstWrongVerdict(actual, rebuilt)],
    ...Object.entries(COMPARED).map(([what, prefix]): (typeof checks)[0] => [
      what,
      () => firstWrongRecord(actual, rebuilt, prefix),
    ]),
  ]
  for (const [what, prefix] of Object.entries(MARKS)) checks.push([what, () => firstWrongMark(actual, rebuilt, prefix)])
  checks.push(['the search index', () => firstWrongInIndex(store)])
  checks.push(['the list of deleted documents', () => firstUnlisted(store, rebuilt)])
  for (const { rendering } of await store.internals.types.catalog()) {
    checks.push([`the table ${rendering.table.name}`, () => firstWrongRow(actual, rebuilt, rendering.table)])
    for (const { table } of rendering.temporal) {
      checks.push([
        `the table ${table.name}`,
        async () => {
          const [rows, expected] = await Promise.all([actual.temporalRows(table, {}), rebuilt.temporalRows(table, {})])
          return (expected.find((row, i) => !isDeepStrictEqual(row, rows[i])) ?? rows[expected.length])?.docHash
        },
      ])
    }
  }
  const audited = (storage: Storage): Promise<unknown> =>
    Promise.all(DERIVED_AUDIT.map((operation) => storage.audit({ operation, limit: 2 ** 31 - 1, offset: 0 })))
  const problems: Problem[] = []
  if (!isDeepStrictEqual(await audited(actual), await audited(rebuilt))) {
    problems.push({ kind: 'table', message: 'the table audit_log: not what the log gives' })
  }
  for (const [what, firstWrong] of checks) {
    try {
      const id = await firstWrong()
      if (id)
        problems.push({
          kind: 'table',
          hash: keyToBytes(id),
          message: `${what}: not what the log gives, first at ${idToHex(id)}`,
        })
    } catch (error) {
      problems.push({ kind: 'table', message: `${what}: cannot be read (${messageOf(error)})` })
    }
  }
  return problems
}

/** It writes no change, and only renders what has a key by now. Nothing else may write to the store meanwhile. */
export async function examine(store: DocumentStore, onProgress?: (changes: number) => void): Promise<Examination> {
  const { engine, types } = store.internals
  // A store that is too damaged for this is told so below.
  await unlockAll(engine).catch(() => {})
  await store.internals.healer.sweeper.finishSweeps()
  const folder = await mkdtemp(join(tmpdir(), 'varve-doctor-'))
  const scratch = new DocumentStore({
    storage: new SqlitePersistence(join(folder, 'rebuild.db')),
    keystore: engine.keystore,
  })
  // It has this device's keys, and would sign changes with them.
  scratch.internals.healer.isManual = true
  let overtaken = false
  const stopListening = store.replica.onCommit(() => (overtaken = true))
  try {
    for (const { rendering } of await types.catalog()) {
      await types.rendering(rendering.type)
      await scratch.internals.types.register({ ...defineType(rendering.type), rendering })
    }
    const problems: Problem[] = []
    let changes = 0
    let orphans = 0
    for await (const { good, damaged } of checkedPages(engine)) {
      problems.push(...damaged.map(([, problem]) => problem))
      orphans += good.length - (await scratch.replica.intake({ from: 'backup' }).offer(good)).added.length
      onProgress?.((changes += good.length + damaged.length))
    }
    if (orphans > 0)
      problems.push({ kind: 'change', message: `${orphans} sound changes follow one that is damaged or missing` })
    await unlockAll(scratch.internals.engine)
    await scratch.internals.healer.sweeper.finishSweeps()
    if (problems.length === 0) problems.push(...(await differentlyLocked(store.storage, scratch.storage)))
    // Without every change and key, a rebuild is no measure of the tables.
    if (problems.length === 0) problems.push(...(await compare(store, scratch.storage)))
    const { files, damaged } = await checkFiles(engine)
    problems.push(...damaged)
    if (overtaken && problems.length > 0) {
      throw new VarveError(
        'STORAGE_BUSY',
        'another process wrote to the store during the check: stop it, and try again',
      )
    }
    return { changes, spaces: (await spaceIds(store.storage)).length, ...(files > 0 && { files }), problems }
  } finally {
    stopListening()
    await scratch.close()
    await rm(folder, { recursive: true, force: true })
  }
}
