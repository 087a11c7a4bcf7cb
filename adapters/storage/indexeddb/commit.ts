// Writes one commit in one transaction.

import { unwrap, wrap } from 'idb'
import { concat, equalBytes } from '../../../crypto/bytes.js'
import { droppedTables, type Commit, type LogAddress, type LogEntry } from '../../../core/ports/storage.js'
import { cloneValue } from '../../../core/values/normalize.js'
import type { Writing } from './connection.js'
import { AUDIT_INDEX, auditSorts, sortKeys, startingWith, type StoredDocument } from './layout.js'
import { addNotice } from './notices.js'
import { getEach, SLICE } from './reads.js'

/** A transaction holds up the readers of each store that it names, so it names only those that it needs. */
export function storesOf(commit: Commit): string[] {
  const audit = commit.audit.put.length + commit.audit.remove.length
  const dropped = droppedTables(commit).length
  const needs = {
    records: 1,
    log: commit.append.length + commit.placements.length + commit.evict.length + commit.discard.length,
    documents: commit.resetDocuments.length + commit.documents.length + dropped + audit,
    temporal: commit.resetTemporal.length + commit.temporal.length + dropped,
    search: commit.search.length,
    audit,
    notices: commit.notice ? 1 : 0,
  }
  return Object.entries(needs).flatMap(([store, count]) => (count > 0 ? [store] : []))
}

/** Gives `false` if an expectation fails, and else the number of the commit's notice, if it has one. */
export async function applyCommit(
  transaction: Writing,
  commit: Commit,
  writer: string,
): Promise<false | { notice?: number }> {
  const raw = unwrap(transaction as never) as unknown as IDBTransaction
  const expected = commit.expect.map(([key]) => key)
  const held = await getEach<Uint8Array>(raw.objectStore('records'), expected)
  const holds = commit.expect.every(([, value], at) =>
    value && held[at] ? equalBytes(value, held[at]) : !value && !held[at],
  )
  if (!holds) return false

  let made = 0
  // Waiting for one of its own requests keeps the transaction open, and lets the page draw.
  for (const request of writes(raw, commit)) if (++made % SLICE === 0) await wrap(request)
  await amend(raw, commit.placements, ({ placement }) => ({ placement: exact(placement) }))
  await amend(raw, commit.evict, () => ({ payload: null }))
  return commit.notice ? { notice: await addNotice(transaction, { writer, bytes: exact(commit.notice) }) } : {}
}

function* writes(transaction: IDBTransaction, commit: Commit): Generator<IDBRequest> {
  const store = (name: string): IDBObjectStore => transaction.objectStore(name)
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
  transaction: IDBTransaction,
  addresses: A[],
  change: (address: A) => Partial<LogEntry>,
): Promise<void> {
  for (let at = 0; at < addresses.length; at += SLICE) {
    const log = transaction.objectStore('log')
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
