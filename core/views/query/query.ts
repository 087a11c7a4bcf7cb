// Runs queries over any storage's indexes, so that all give the same documents in the same order.

import { toId, type Id, type Key } from '../../../crypto/bytes.js'
import type { DocumentIndex, DocumentRow, DocumentTable, IndexBound, Storage } from '../../ports/storage.js'
import { heldFrom } from '../../rules/order/placement.js'
import type { Rendering } from '../../schema/definition.js'
import { parseId, shortId, type IdInput } from '../../values/ids.js'
import { describeInput, isPlainObject } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { holds, invalidQuery, parseWhere, subjectOf, type Condition, type Subject } from './conditions.js'
import { indexKey, indexKeys } from './keys.js'
import { isInOrder, plan, type Scan } from './plan.js'

export interface Query {
  /** Maps dotted paths to a value, or to `$in`, `$ne`, `$lt`, `$lte`, `$gt` and `$gte`. All must hold. */
  where?: Readonly<Record<string, unknown>>
  /** Oldest first unless given, and among equals. */
  orderBy?: Readonly<Record<string, 'asc' | 'desc' | undefined>>
  limit?: number
  offset?: number
  /** The last document of the page before, or its hash. */
  after?: IdInput | { hash: IdInput }
}

type Order = (Subject & { sign: number })[]
type Tuple = (number | Key)[]

const PAGE = 1000

function checkOptions(query: unknown, known: string[]): void {
  if (!isPlainObject(query)) throw invalidQuery(`a query must be an object, not ${describeInput(query)}`)
  for (const [name, value] of Object.entries(query)) {
    if (!known.includes(name))
      throw invalidQuery(`a query has no option ${JSON.stringify(name)}: conditions go in "where"`)
    if (
      (name !== 'limit' && name !== 'offset') ||
      value === undefined ||
      (Number.isSafeInteger(value) && Number(value) >= 0)
    )
      continue
    throw invalidQuery(`"${name}" must be a whole number, 0 or more, not ${describeInput(value)}`)
  }
}

function parseOrder(rendering: Rendering, orderBy: unknown = {}): Order {
  if (!isPlainObject(orderBy)) throw invalidQuery(`"orderBy" must be an object, such as { createdAt: 'desc' }`)
  const order = Object.entries(orderBy).map(([path, direction]) => {
    if (direction === 'asc' || direction === 'desc')
      return { ...subjectOf(rendering, path), sign: direction === 'asc' ? 1 : -1 }
    throw invalidQuery(`the order of ${JSON.stringify(path)} must be 'asc' or 'desc', not ${describeInput(direction)}`)
  })
  return order.length > 0 ? order : [{ path: 'createdAt', column: 'createdAt', sign: 1 }]
}

function compareTuples(a: Tuple, b: Tuple, sign: (place: number) => number = () => 1): number {
  const place = a.findIndex((value, i) => i < b.length && value !== b[i])
  return place < 0 ? 0 : (a[place]! < b[place]! ? -1 : 1) * sign(place)
}

function indexTuple(row: DocumentRow, index: DocumentIndex): Tuple {
  const lead = index === 'createdAt' ? [] : [typeof index === 'number' ? row.keys[index]! : row[index]!]
  return [...lead, row.createdAt, row.tick, row.hash]
}

function sortTuple(row: DocumentRow, order: Order): Tuple {
  return [
    ...order.map(({ path, column }) => (column ? (row[column] ?? '') : indexKey(row.doc, path))),
    row.createdAt,
    row.tick,
    row.hash,
  ]
}

/** The rest of a scan, after a place in its index. */
function resume(scan: Scan, values: Tuple, reverse: boolean): Scan {
  const old = reverse ? scan.upper : scan.lower
  if (old && compareTuples(old.values, values) * (reverse ? -1 : 1) > 0) return scan
  const bound: IndexBound = { values, open: true }
  return reverse ? { ...scan, upper: bound } : { ...scan, lower: bound }
}

async function* pagesOf(
  storage: Storage,
  table: DocumentTable,
  scan: Scan,
  reverse: boolean,
  first: number,
): AsyncGenerator<DocumentRow[]> {
  for (let limit = Math.min(first, PAGE); ; limit = Math.min(limit * 4, PAGE)) {
    const rows = await storage.scanDocuments(table, scan, { limit, reverse })
    yield rows
    if (rows.length < limit) return
    scan = resume(scan, indexTuple(rows.at(-1)!, scan.index), reverse)
  }
}

/** The rows that a condition on the hash names, if there is one. */
async function namedRows(
  storage: Storage,
  table: DocumentTable,
  conditions: Condition[],
): Promise<DocumentRow[] | undefined> {
  const named = conditions.find(({ column, operator }) => column === 'hash' && operator === '$in')
  const hashes = new Set<Id>(named?.values.flatMap((value) => (value instanceof Uint8Array ? toId(value) : [])))
  return named && (await storage.documents(table, [...hashes])).filter((row) => row !== undefined)
}

/** A document stands where it stood when it was read, even if it has been edited or deleted since. */
async function rowAfter(storage: Storage, rendering: Rendering, after: unknown): Promise<DocumentRow> {
  const doc = isPlainObject(after) ? (after as Fields) : undefined
  const hash = parseId(doc ? doc.hash : after, 'after')
  const [row] = await storage.documents(rendering.table, [hash])
  const [createdAt, updatedAt] = (['createdAt', 'updatedAt'] as const).map(
    (stamp) => doc?.[rendering[stamp] || stamp] ?? row?.[stamp],
  )
  if (row && doc?.uid === undefined) return row
  if (!doc?.uid || typeof createdAt !== 'number') {
    throw invalidQuery(`"after" names ${shortId(hash)}, which is not in the table now: pass the whole document`)
  }
  const ids = {
    hash,
    uid: parseId(doc.uid, 'after.uid'),
    parent: doc.parent ? parseId(doc.parent, 'after.parent') : undefined,
  }
  const [genesis] = row ? [] : await storage.entries([hash])
  const tick = row?.tick ?? (genesis ? heldFrom(genesis).n : 0)
  return {
    ...ids,
    createdAt,
    updatedAt: Number(updatedAt ?? createdAt),
    tick,
    keys: indexKeys(rendering.table, doc),
    doc,
  }
}

export async function runQuery(storage: Storage, rendering: Rendering, query: Query): Promise<Fields[]> {
  checkOptions(query, ['where', 'orderBy', 'limit', 'offset', 'after'])
  const { table } = rendering
  const { limit = Infinity, offset = 0 } = query
  const conditions = parseWhere(rendering, query.where)
  const order = parseOrder(rendering, query.orderBy)
  const after = query.after === undefined ? undefined : await rowAfter(storage, rendering, query.after)
  const start = after && sortTuple(after, order)
  const compare = (a: Tuple, b: Tuple): number => compareTuples(a, b, (place) => (order[place] ?? order.at(-1)!).sign)
  const wanted = offset + limit
  if (limit === 0) return []

  let best: [Tuple, Fields][] = []
  const trim = (): void => void (best = best.sort(([a], [b]) => compare(a, b)).slice(0, wanted))
  const take = (rows: DocumentRow[]): number => {
    const matching = rows
      .filter((row) => conditions.every((condition) => holds(row, condition)))
      .map((row): [Tuple, Fields] => [sortTuple(row, order), row.doc])
      .filter(([tuple]) => !start || compare(tuple, start) > 0)
    for (const each of matching) best.push(each)
    if (best.length > 2 * wanted) trim()
    return matching.length
  }

  const named = await namedRows(storage, table, conditions)
  if (named) take(named)
  for (let scan of named ? [] : plan(table, conditions, order[0]!)) {
    const inOrder = order.length === 1 && isInOrder(table, scan, order[0]!)
    const reverse = inOrder && order[0]!.sign < 0
    if (inOrder && after) {
      const byCreation = scan.fixed !== undefined && order[0]!.column === 'createdAt' && scan.index !== 'createdAt'
      scan = resume(
        scan,
        byCreation ? [scan.fixed!, ...indexTuple(after, 'createdAt')] : indexTuple(after, scan.index),
        reverse,
      )
    }
    let found = 0
    for await (const rows of pagesOf(storage, table, scan, reverse, inOrder ? wanted : PAGE)) {
      if ((found += take(rows)) >= wanted && inOrder) break
    }
  }
  trim()
  return best.slice(offset).map(([, doc]) => doc)
}

export async function runCount(storage: Storage, rendering: Rendering, query: Pick<Query, 'where'>): Promise<number> {
  checkOptions(query, ['where'])
  const { table } = rendering
  const conditions = parseWhere(rendering, query.where)
  const matching = (rows: DocumentRow[]): number =>
    rows.filter((row) => conditions.every((condition) => holds(row, condition))).length
  const named = await namedRows(storage, table, conditions)
  if (named) return matching(named)
  let count = 0
  for (const scan of plan(table, conditions, { path: 'createdAt', column: 'createdAt' })) {
    const exact =
      conditions.length === 0 || (conditions.length === 1 && scan.fixed !== undefined && conditions[0]!.column)
    if (exact) count += await storage.countDocuments(table, scan)
    else for await (const rows of pagesOf(storage, table, scan, false, PAGE)) count += matching(rows)
  }
  return count
}
