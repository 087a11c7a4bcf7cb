// Reads the rows that a plan names, a page at a time.

import type { Id, Key } from '../../../crypto/bytes.js'
import type { DocumentIndex, DocumentRow, DocumentTable, IndexBound, Storage } from '../../ports/storage.js'
import type { Scan } from './plan.js'

export type Tuple = (number | Key)[]

/** What a query reads from. */
export interface Source {
  storage: Storage
  /** The rows that the type's deleted documents would have, or that one of them would. */
  trash(only?: Id): AsyncIterable<DocumentRow[]>
}

const PAGE = 1000

export function compareTuples(a: Tuple, b: Tuple, sign: (place: number) => number = () => 1): number {
  const place = a.findIndex((value, i) => i < b.length && value !== b[i])
  return place < 0 ? 0 : (a[place]! < b[place]! ? -1 : 1) * sign(place)
}

export function indexTuple(row: DocumentRow, index: DocumentIndex): Tuple {
  const lead = index === 'createdAt' ? [] : [typeof index === 'number' ? row.keys[index]! : row[index]!]
  return [...lead, row.createdAt, row.tick, row.hash]
}

/** The rest of a scan, after a place in its index. */
export function resume(scan: Scan, values: Tuple, reverse: boolean): Scan {
  const old = reverse ? scan.upper : scan.lower
  const lead = old ? compareTuples(old.values, values) * (reverse ? -1 : 1) : -1
  if (lead > 0 || (lead === 0 && old!.open)) return scan
  const bound: IndexBound = { values, open: true }
  return reverse ? { ...scan, upper: bound } : { ...scan, lower: bound }
}

export async function* pagesOf(
  storage: Storage,
  table: DocumentTable,
  scan: Scan = { index: 'createdAt' },
  reverse = false,
  first = PAGE,
): AsyncGenerator<DocumentRow[]> {
  for (let limit = Math.min(first, PAGE); ; limit = Math.min(limit * 4, PAGE)) {
    const rows = await storage.scanDocuments(table, scan, { limit, reverse })
    yield rows
    if (rows.length < limit) return
    scan = resume(scan, indexTuple(rows.at(-1)!, scan.index), reverse)
  }
}

export async function namedRows(storage: Storage, table: DocumentTable, hashes: Id[]): Promise<DocumentRow[]> {
  return hashes.length > 0 ? (await storage.documents(table, hashes)).filter((row) => row !== undefined) : []
}
