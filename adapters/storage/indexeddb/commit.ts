// Writes one commit in one transaction.

import { wrap } from 'idb'
import { concat, equalBytes } from '../../../crypto/bytes.js'
import { droppedTables, emptyCommit, type Commit, type LogAddress, type LogEntry } from '../../../core/ports/storage.js'
import { cloneValue } from '../../../core/values/normalize.js'
import type { Writing } from './connection.js'
import { AUDIT_INDEX, auditSorts, sortKeys, startingWith, type StoredDocument } from './layout.js'
import { addNotice, lastNotice } from './notices.js'
import { getEach, SLICE, source } from './requests.js'
import { touchedBy, unpack } from './unpacking.js'

/** A transaction holds up the readers of each store that it names, so it names only those that it needs. */
export function storesOf(commit: Commit): string[] {
  const audit = commit.audit.put.length + commit.audit.remove.length
  const dropped = droppedTables(commit).length
  const log = commit.append.length + commit.placements.length + commit.evict.length + commit.discard.length
  const packs = commit.resetDocuments.length + commit.documents.length + commit.search.length + dropped
  const needs = {
    records: 1,
    log,
    runs: log,
    documents: packs + audit,
    search: packs,
    packs,
    temporal: commit.resetTemporal.length + commit.temporal.length + dropped,
    audit,
    notices: commit.notice ? 1 : 0,
  }
  return Object.entries(needs).flatMap(([store, count]) => (count > 0 ? [store] : []))
}

/**
 * Gives `false` if an expectation fails, and else the number of the commit's notice, if it has one.
 *
 * @param pack Without it, all is stored alone, which is only slower.
 */
export async function applyCommit(
  transaction: Writing,
  commit: Commit,
  writer: string,
  pack: ((transaction: Writing, commit: Commit) => Promise<Commit>) | undefined,
): Promise<false | { notice?: number }> {
  const expected = commit.expect.map(([key]) => key)
  const [held, last, touched] = await Promise.all([
    getEach<Uint8Array>(source(transaction, 'records'), expected),
    commit.notice ? lastNotice(transaction) : 0,
    touchedBy(transaction, commit),
  ])
  const holds = commit.expect.every(([, value], at) =>
    value && held[at] ? equalBytes(value, held[at]) : !value && !held[at],
  )
  if (!holds) return false

  let made = 0
  const write = async (parts: Partial<Commit>): Promise<void> => {
    // Waiting for one of its own requests keeps the transaction open, and lets the page draw.
    for (const request of writes(transaction, { ...emptyCommit(), ...parts }))
      if (++made % SLICE === 0) await wrap(request)
  }
  await unpack(transaction, commit, touched, write)
  await write((await pack?.(transaction, commit)) ?? commit)
  await amend(transaction, commit.placements, ({ placement }) => ({ placement: exact(placement) }))
  await amend(transaction, commit.evict, () => ({ payload: null }))
  if (!commit.notice) return {}
  addNotice(transaction, last + 1, { writer, bytes: exact(commit.notice) })
  return { notice: last + 1 }
}

function* writes(transaction: Writing, commit: Commit): Generator<IDBRequest> {
  const store = (name: string): IDBObjectStore => source(transaction, name)
  for (const [key, value] of commit.records) {
    yield value ? store('records').put(exact(value), key) : store('records').delete(key)
  }
  for (const { space, index } of commit.discard) yield store('log').delete([space, index])
  for (const { id, space, index, time, header, payload, placement } of commit.append) {
    const bytes = { header: exact(header), payload: payload && exact(payload), placement: exact(placement) }
    yield store('log').put({ id, space, index, time, ...bytes } satisfies LogEntry)
  }
  for (const name of droppedTables(commit)) {
    for (const kind of ['documents', 'temporal']) yield store(kind).delete(startingWith(name))
  }
  for (const { name } of commit.resetDocuments) yield store('documents').delete(startingWith(name))
  for (const { name } of commit.resetTemporal) yield store('temporal').delete(startingWith(name))
  for (const { table, put, remove } of commit.documents) {
    for (const hash of remove) yield store('documents').delete([table.name, hash])
    for (const row of put) {
      const stored: StoredDocument = { row: { ...row, doc: cloneValue(row.doc) }, sorts: sortKeys(table.name, row) }
      yield store('documents').put(stored, [table.name, row.hash])
    }
  }
  for (const { table, put, remove } of commit.temporal) {
    for (const { docHash, rowKey } of remove) yield store('temporal').delete([table.name, docHash, rowKey])
    for (const row of put) {
      const values = row.values.map((value) => value && cloneValue(value))
      yield store('temporal').put({ ...row, values }, [table.name, row.docHash, row.rowKey])
    }
  }
  for (const { hash, sections } of commit.search) {
    const words = sections.flatMap(({ name, words }) => words.map((word) => [name, word]))
    yield words.length > 0 ? store('search').put({ words }, hash) : store('search').delete(hash)
  }
  for (const id of commit.audit.remove) {
    yield store('audit').delete(id)
    yield store('documents').delete([AUDIT_INDEX, id])
  }
  for (const row of commit.audit.put) {
    yield store('audit').put(row)
    yield store('documents').put({ row, sorts: auditSorts(row) }, [AUDIT_INDEX, row.id])
  }
}

async function amend<A extends LogAddress>(
  transaction: Writing,
  addresses: A[],
  change: (address: A) => Partial<LogEntry>,
): Promise<void> {
  for (let at = 0; at < addresses.length; at += SLICE) {
    const log = source(transaction, 'log')
    const slice = addresses.slice(at, at + SLICE)
    const keys = slice.map(({ space, index }) => [space, index])
    for (const [n, entry] of (await getEach<LogEntry>(log, keys)).entries()) {
      if (entry) log.put({ ...entry, ...change(slice[n]!) })
    }
  }
}

/** IndexedDB stores the whole buffer behind a view, which for a synced change is the frame that it came in. */
function exact(bytes: Uint8Array): Uint8Array {
  return bytes.byteLength === bytes.buffer.byteLength ? bytes : concat(bytes)
}
