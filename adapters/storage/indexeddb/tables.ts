// Reads the rows of tables, whether they are stored alone or in packs.

import { wrap } from 'idb'
import type { Id } from '../../../crypto/bytes.js'
import type { DocumentIndex, DocumentRow, IndexRange, TemporalRow } from '../../../core/ports/storage.js'
import type { Reading } from './connection.js'
import {
  after,
  between,
  compareKeys,
  PACK_ROWS,
  rowIn,
  sortKey,
  sortRange,
  startingWith,
  type Pack,
  type SortKey,
  type StoredDocument,
} from './layout.js'
import { getDistinct, getEach, orWithin, scan, source } from './requests.js'

export function documents(
  transaction: Reading,
  table: string,
  hashes: readonly Id[],
): Promise<(DocumentRow | undefined)[]> {
  const keys = hashes.map((hash) => [table, hash])
  const alone = getEach<StoredDocument>(source(transaction, 'documents'), keys).then((all) =>
    all.map((each) => each?.row),
  )
  return orWithin(source(transaction, 'packs'), hashes, alone, (pack: Pack, at) =>
    pack.table === table ? rowIn(pack, at) : undefined,
  )
}

/** The first span in this range is the only one that can hold rows on both sides of `key`. */
function onwards(table: string, index: DocumentIndex, key: IDBValidKey): IDBKeyRange {
  return IDBKeyRange.bound(key, after([table, index]))
}

/** The page is among the first `limit` rows that are alone, the first `limit` that packs list, and the first spans. */
export async function scanDocuments(
  transaction: Reading,
  table: string,
  bounds: IndexRange,
  { limit, reverse }: { limit: number; reverse: boolean },
): Promise<DocumentRow[]> {
  const whole = sortRange(table, bounds)
  const rows = (
    await scan<StoredDocument>(source(transaction, 'documents', 'sorts'), 'getAll', whole, limit, reverse)
  ).map(({ row }) => row)
  // Once those fill the page, nothing beyond the last of them matters.
  const last = rows[limit - 1] && sortKey(table, bounds.index, rows.at(-1)!)
  const range = !last
    ? whole
    : reverse
      ? between(last, whole!.upper as SortKey)
      : between(whole!.lower as SortKey, last)
  if (!range) return rows
  const spans = source(transaction, 'packs', 'spans')
  const [listed, ...spanning] = await Promise.all([
    scan<number>(source(transaction, 'packs', 'sorts'), 'getAllKeys', range, limit, reverse).then((keys) =>
      getDistinct<Pack>(source(transaction, 'packs'), keys),
    ),
    scan<Pack>(spans, 'getAll', range, Math.ceil(limit / PACK_ROWS) + 1, reverse),
    scan<Pack>(spans, 'getAll', onwards(table, bounds.index, range.upper as SortKey), 1),
  ])
  const packs = listed.concat(...spanning)
  if (packs.length === 0) return rows
  const candidates = rows.map((row): [SortKey, () => DocumentRow] => [sortKey(table, bounds.index, row)!, () => row])
  for (const pack of packs) {
    for (const [at, row] of pack.rows.entries()) {
      const key = sortKey(table, bounds.index, row)
      if (key && range.includes(key)) candidates.push([key, () => rowIn(pack, at)])
    }
  }
  return candidates
    .sort(([a], [b]) => (reverse ? compareKeys(b, a) : compareKeys(a, b)))
    .slice(0, limit)
    .map(([, row]) => row())
}

export async function countDocuments(transaction: Reading, table: string, bounds: IndexRange): Promise<number> {
  const range = sortRange(table, bounds)
  if (!range) return 0
  const spans = source(transaction, 'packs', 'spans')
  const count = (index: IDBIndex): Promise<number> => wrap(index.count(range))
  /** How many rows lie before `key` in the span that it cuts. */
  const before = async (key: IDBValidKey): Promise<number> => {
    const [pack] = await getEach<Pack>(spans, [onwards(table, bounds.index, key)])
    return pack?.rows.filter((row) => indexedDB.cmp(sortKey(table, bounds.index, row), key) < 0).length ?? 0
  }
  const [alone, listed, ending, skipped, more] = await Promise.all([
    count(source(transaction, 'documents', 'sorts')),
    count(source(transaction, 'packs', 'sorts')),
    count(spans),
    before(range.lower as IDBValidKey),
    before(range.upper as IDBValidKey),
  ])
  return alone + listed + PACK_ROWS * ending - skipped + more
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
