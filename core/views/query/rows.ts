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
/** With more values than this, an index is asked for a batch of them at a time, and for so many rows of each. */
const FEW = 16
const BATCH = 500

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

/**
 * Reads the scans of one value each together, where there are many and the storage can. Gives the scans that are left:
 * the others, and those whose value many rows have. `take` may get rows beyond a scan's bounds.
 */
export async function takeTogether(
  storage: Storage,
  table: DocumentTable,
  scans: Scan[],
  take: (rows: DocumentRow[]) => unknown,
): Promise<Scan[]> {
  if (scans.length <= FEW || !storage.documentsAt) return scans
  const done = new Map<DocumentIndex, Set<number | Key | undefined>>()
  for (const { index, fixed } of scans) {
    if (typeof fixed === 'string' || Number.isSafeInteger(fixed))
      done.set(index, (done.get(index) ?? new Set()).add(fixed))
  }
  for (const [index, wanted] of done) {
    const values = [...wanted] as Tuple
    const valueOf = (row: DocumentRow): number | Key => indexTuple(row, index)[0]!
    for (let at = 0; at < values.length; at += BATCH) {
      const rows = await storage.documentsAt(table, index, values.slice(at, at + BATCH), FEW)
      const counts = new Map<number | Key, number>()
      for (const value of rows.map(valueOf)) counts.set(value, (counts.get(value) ?? 0) + 1)
      for (const [value, count] of counts) if (count === FEW) wanted.delete(value)
      take(rows.filter((row) => wanted.has(valueOf(row))))
    }
  }
  return scans.filter(({ index, fixed }) => !done.get(index)?.has(fixed))
}

export async function namedRows(storage: Storage, table: DocumentTable, hashes: Id[]): Promise<DocumentRow[]> {
  return hashes.length > 0 ? (await storage.documents(table, hashes)).filter((row) => row !== undefined) : []
}
