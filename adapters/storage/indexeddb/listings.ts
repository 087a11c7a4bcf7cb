// Reads the audit log and the search index back, as history, a sign-out and a check of the store do.

import type { Id } from '../../../crypto/bytes.js'
import type { AuditFilter, AuditRow, SearchEntry } from '../../../core/ports/storage.js'
import { gatherWords } from '../columns/search-words.js'
import type { Reading } from './connection.js'
import { auditPrefix, startingWith, type Pack } from './layout.js'
import { getEach, orWithin, scan, source } from './requests.js'

export function searchEntries(transaction: Reading, hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
  const alone = getEach<{ words: [string, string][] }>(source(transaction, 'search'), hashes).then((found) =>
    found.map((stored, at) => stored && gatherWords(hashes[at]!, stored.words)),
  )
  return orWithin(source(transaction, 'packs'), hashes, alone, ({ search, ids }: Pack, at) =>
    search.find(({ hash }) => hash === ids[at]),
  )
}

export async function searchHashes(
  transaction: Reading,
  { after = '', limit }: { after?: string; limit: number },
): Promise<Id[]> {
  if (limit < 1) return []
  const alone = await scan<Id>(source(transaction, 'search'), 'getAllKeys', IDBKeyRange.lowerBound(after, true), limit)
  const range =
    alone.length < limit ? IDBKeyRange.lowerBound(after, true) : IDBKeyRange.bound(after, alone.at(-1), true)
  const packed: Id[] = []
  let cursor = await transaction.objectStore('packs').index('ids').openCursor(range)
  for (; cursor && packed.length < limit; cursor = await cursor.continue()) {
    for (const { hash } of (cursor.value as Pack).search) if (hash === cursor.key) packed.push(hash)
  }
  return [...alone, ...packed].sort().slice(0, limit)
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
