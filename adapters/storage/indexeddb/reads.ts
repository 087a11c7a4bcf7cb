// The reads that take more than one request.

import { unwrap, wrap, type IDBPIndex, type IDBPObjectStore } from 'idb'
import type { Id } from '../../../crypto/bytes.js'
import type { AuditFilter, AuditRow, SearchEntry, TemporalRow } from '../../../core/ports/storage.js'
import { gatherWords } from '../columns/search-words.js'
import type { Reading } from './connection.js'
import { after, auditPrefix, startingWith } from './layout.js'

type Source = Pick<IDBPIndex, 'getAll' | 'getAllKeys'> & {
  openCursor(query: IDBKeyRange, direction: 'prev'): Promise<Cursor | null>
}

interface Cursor {
  primaryKey: unknown
  value: unknown
  continue(): Promise<Cursor | null>
}

/** How many requests are made before the page gets a turn. */
export const SLICE = 200
const MAX_COUNT = 2 ** 32 - 1

/** Requests finish in the order made, so only the last of each slice is waited for. */
export async function getEach<T>(
  source: IDBObjectStore | IDBIndex,
  keys: readonly IDBValidKey[],
): Promise<(T | undefined)[]> {
  const values: (T | undefined)[] = []
  for (let at = 0; at < keys.length; at += SLICE) {
    const requests = keys.slice(at, at + SLICE).map((key) => source.get(key) as IDBRequest<T | undefined>)
    await wrap(requests.at(-1)!)
    for (const request of requests) values.push(request.result)
  }
  return values
}

/** The first `limit` values of a range, or the last, each with its primary key. */
export async function scan<K, V>(
  source: Source,
  query: IDBKeyRange | undefined,
  limit: number,
  reverse: boolean,
): Promise<[K, V][]> {
  // To IndexedDB, no range means every key, and a count of 0 means no limit.
  if (!query || limit < 1) return []
  const count = Math.min(limit, MAX_COUNT)
  const raw = unwrap(source as unknown as IDBPObjectStore) as IDBObjectStore & {
    getAllRecords?(options: object): IDBRequest
  }
  if (raw.getAllRecords) {
    const request = raw.getAllRecords({ query, count, direction: reverse ? 'prev' : 'next' })
    return ((await wrap(request)) as { primaryKey: K; value: V }[]).map(({ primaryKey, value }) => [primaryKey, value])
  }
  if (!reverse) {
    const [keys, values] = await Promise.all([source.getAllKeys(query, count), source.getAll(query, count)])
    return keys.map((key, at) => [key as K, values[at] as V])
  }
  const found: [K, V][] = []
  let cursor = await source.openCursor(query, 'prev')
  while (cursor && found.push([cursor.primaryKey as K, cursor.value as V]) < count) cursor = await cursor.continue()
  return found
}

export async function temporalRows(
  transaction: Reading,
  table: string,
  { docHash, at }: { docHash?: Id; at?: number },
): Promise<TemporalRow[]> {
  const range = docHash === undefined ? startingWith(table) : startingWith(table, docHash)
  const rows = (await transaction.objectStore('temporal').getAll(range)) as TemporalRow[]
  const active = at === undefined ? rows : rows.filter((row) => row.addedAt <= at && (row.removedAt ?? Infinity) > at)
  // The rows come by document and row key, and the sort is stable.
  return active.sort((a, b) => a.addedAt - b.addedAt)
}

export async function search(
  transaction: Reading,
  prefixes: readonly string[],
  section: string | undefined,
): Promise<Id[]> {
  const words = transaction.objectStore('search').index('words')
  const sections = section === undefined ? [] : [section]
  // Sections are few. Skipping through them here spares every word a second index entry.
  let cursor = section === undefined ? await words.openKeyCursor() : null
  while (cursor) {
    const [name] = cursor.key as [string, string]
    sections.push(name)
    cursor = await cursor.continue(after([name]))
  }
  let found: Id[] | undefined
  for (const prefix of prefixes) {
    const ranges = sections.map((name) => IDBKeyRange.bound([name, prefix], [name, `${prefix}\uffff`]))
    const matches = new Set((await Promise.all(ranges.map((range) => words.getAllKeys(range)))).flat() as Id[])
    found = found ? found.filter((hash) => matches.has(hash)) : [...matches]
    if (found.length === 0) break
  }
  return found ?? []
}

export async function searchEntries(transaction: Reading, hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
  const found = await getEach<{ words: [string, string][] }>(unwrap(transaction.objectStore('search')), hashes)
  return found.map((stored, at) => stored && gatherWords(hashes[at]!, stored.words))
}

export async function searchHashes(transaction: Reading, page: { after?: Id; limit: number }): Promise<Id[]> {
  if (page.limit < 1) return []
  const range = IDBKeyRange.lowerBound(page.after ?? '', true)
  return (await transaction.objectStore('search').getAllKeys(range, Math.min(page.limit, MAX_COUNT))) as Id[]
}

/** Equal index keys are ordered by the primary key, which is the row's `id`. */
export async function auditRows(
  transaction: Reading,
  { operation, entity_id, limit, offset }: AuditFilter,
): Promise<{ rows: AuditRow[]; total: number }> {
  const [store, name, prefix] =
    entity_id !== undefined
      ? ['documents', 'sorts', auditPrefix(entity_id, operation)]
      : operation !== undefined
        ? ['audit', 'operation', [operation]]
        : ['audit', 'time', undefined]
  const index = transaction.objectStore(store).index(name)
  const range = prefix && startingWith(...prefix)
  const rowOf = (value: unknown): AuditRow =>
    store === 'audit' ? (value as AuditRow) : (value as { row: AuditRow }).row
  const total = await index.count(range)
  const rows: AuditRow[] = []
  let cursor = offset < total && limit > 0 ? await index.openCursor(range, 'prev') : null
  if (cursor && offset > 0) cursor = await cursor.advance(offset)
  while (cursor && rows.push(rowOf(cursor.value)) < limit) cursor = await cursor.continue()
  return { rows, total }
}
