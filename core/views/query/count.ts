// Counts a query's documents, in all or by value. Where an index tells the count, the rows are not read.

import type { Id, Key } from '../../../crypto/bytes.js'
import type { DocumentIndex, DocumentRow, DocumentTable, IndexBound, Storage } from '../../ports/storage.js'
import { valueKey } from '../../values/equal.js'
import { describeInput } from '../../values/normalize.js'
import type { Value } from '../../values/value.js'
import { held, invalidQuery, parseWhere, passes, subjectOf, type Filter, type Reading } from './conditions.js'
import { isWholeKey, sortKey } from './keys.js'
import { fixedScan, plan } from './plan.js'
import { checkOptions, type Query } from './query.js'
import { compareTuples, indexTuple, namedRows, pagesOf, takeTogether, type Source } from './rows.js'

export type CountQuery = Pick<Query, 'where' | 'deleted'>

/** How many documents have one value. */
export interface ValueCount<V = Value> {
  value: V
  count: number
}

/** Takes a row that matches, and how many rows it stands for. */
type Tally = (row: DocumentRow, count: number) => void

const GROUP_PAGE = 32

/** Gives each row that matches to `tally`. With `counted`, a scan that holds only such rows gives that its size instead. */
async function visit(
  source: Source,
  table: DocumentTable,
  filter: Filter,
  deleted: boolean | undefined,
  tally: Tally,
  counted?: (count: number) => void,
): Promise<void> {
  const { storage } = source
  const { conditions, choices } = filter
  const seen = new Set<Id>()
  const take = (rows: DocumentRow[]): void => {
    // Only the branches of a choice overlap.
    for (const row of rows)
      if (passes(row, filter) && (choices.length === 0 || seen.size < seen.add(row.hash).size)) tally(row, 1)
  }
  if (deleted) {
    for await (const rows of source.trash()) take(rows)
    return
  }
  const { hashes, scans } = plan(filter)
  take(await namedRows(storage, table, [...new Set(hashes)]))
  for (const scan of await takeTogether(storage, table, scans, take)) {
    const isOneValue = scan.fixed !== undefined && (typeof scan.index !== 'number' || isWholeKey(scan.fixed as Key))
    if (counted && choices.length === 0 && conditions.length === (isOneValue ? 1 : 0))
      counted(await storage.countDocuments(table, scan))
    else for await (const rows of pagesOf(storage, table, scan)) take(rows)
  }
}

/** Walks a whole index. A value that fills the rest of a page is counted there, and stepped over. */
async function visitIndex(storage: Storage, table: DocumentTable, index: DocumentIndex, tally: Tally): Promise<void> {
  for (let lower: IndexBound | undefined; ;) {
    const rows = await storage.scanDocuments(table, { index, lower }, { limit: GROUP_PAGE, reverse: false })
    const last = rows.length === GROUP_PAGE ? indexTuple(rows.at(-1)!, index)[0]! : undefined
    for (const row of rows) if (indexTuple(row, index)[0] !== last) tally(row, 1)
    if (last === undefined) return
    const scan = fixedScan(index, last)
    if (typeof index !== 'number' || isWholeKey(last as Key))
      tally(rows.at(-1)!, await storage.countDocuments(table, scan))
    else for await (const page of pagesOf(storage, table, scan)) for (const row of page) tally(row, 1)
    lower = { values: [last], open: true }
  }
}

export async function runCount(source: Source, reading: Reading, query: CountQuery): Promise<number> {
  checkOptions(query, ['where', 'deleted'])
  let total = 0
  const add = (count: number): void => void (total += count)
  await visit(source, reading.table, parseWhere(reading, query.where), query.deleted, () => add(1), add)
  return total
}

/** In the order of the values. A document counts once for each distinct item of an array. */
export async function runCountBy(
  source: Source,
  reading: Reading,
  path: string,
  query: CountQuery,
): Promise<ValueCount[]> {
  if (typeof path !== 'string' || path === '')
    throw invalidQuery(`countBy takes a dotted path, not ${describeInput(path)}`)
  checkOptions(query, ['where', 'deleted'])
  const subject = subjectOf(reading, path)
  const filter = parseWhere(reading, query.where)
  const groups = new Map<Key, ValueCount>()
  const tally: Tally = (row, count) => {
    const values = held(row, subject).flatMap((value) => value)
    for (const [key, value] of new Map(values.map((each) => [valueKey(each), each])))
      groups.set(key, { value: value === 0 ? 0 : value, count: count + (groups.get(key)?.count ?? 0) })
  }
  const { index } = subject
  const isWhole = !query.deleted && filter.conditions.length + filter.choices.length === 0
  if (isWhole && (typeof index === 'number' || index === 'uid' || index === 'parent')) {
    await visitIndex(source.storage, reading.table, index, tally)
    if (index === 'parent') {
      const children = [...groups.values()].reduce((sum, { count }) => sum + count, 0)
      const count = (await runCount(source, reading, {})) - children
      if (count > 0) groups.set('', { value: null, count })
    }
  } else await visit(source, reading.table, filter, query.deleted, tally)
  return [...groups]
    .map(([key, group]) => ({ rank: [sortKey(group.value), key], group }))
    .sort((a, b) => compareTuples(a.rank, b.rank))
    .map(({ group }) => group)
}
