// Runs queries over any storage's indexes, so that all give the same documents in the same order.

import type { Id } from '../../../crypto/bytes.js'
import type { DocumentRow } from '../../ports/storage.js'
import { heldFrom } from '../../rules/order/placement.js'
import { parseId, shortId, type IdInput } from '../../values/ids.js'
import { describeInput, isPlainObject } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { invalidQuery, parseWhere, passes, subjectOf, type Reading, type Subject } from './conditions.js'
import { indexKey, indexKeys } from './keys.js'
import { isInOrder, plan } from './plan.js'
import { compareTuples, indexTuple, namedRows, pagesOf, resume, takeTogether, type Source, type Tuple } from './rows.js'

export interface Query {
  /**
   * Maps dotted paths to a value, or to `$in`, `$nin`, `$all`, `$exists`, `$ne`, `$lt`, `$lte`, `$gt` and `$gte`. All
   * must hold. `$or` and `$and` take lists of such objects.
   */
  where?: Readonly<Record<string, unknown>>
  /** Oldest first unless given, and among equals. */
  orderBy?: Readonly<Record<string, 'asc' | 'desc' | undefined>>
  limit?: number
  offset?: number
  /** The last document of the page before, or its hash. */
  after?: IdInput | { hash: IdInput }
  /** Reads the deleted documents instead of the others, as for a trash list. */
  deleted?: boolean
}

type Timestamps = Pick<Reading, 'createdAt' | 'updatedAt'>
type Order = (Subject & { sign: number })[]

export function checkOptions(query: unknown, known: string[]): void {
  if (!isPlainObject(query)) throw invalidQuery(`a query must be an object, not ${describeInput(query)}`)
  for (const [name, value] of Object.entries(query)) {
    if (!known.includes(name))
      throw invalidQuery(`a query has no option ${JSON.stringify(name)}: conditions go in "where"`)
    if (name === 'deleted' && value !== undefined && typeof value !== 'boolean')
      throw invalidQuery(`"deleted" must be true or false, not ${describeInput(value)}`)
    if (
      (name !== 'limit' && name !== 'offset') ||
      value === undefined ||
      (Number.isSafeInteger(value) && Number(value) >= 0)
    )
      continue
    throw invalidQuery(`"${name}" must be a whole number, 0 or more, not ${describeInput(value)}`)
  }
}

function parseOrder(reading: Reading, orderBy: unknown = {}): Order {
  if (!isPlainObject(orderBy)) throw invalidQuery(`"orderBy" must be an object, such as { createdAt: 'desc' }`)
  const order = Object.entries(orderBy).map(([path, direction]) => {
    if (direction === 'asc' || direction === 'desc')
      return { ...subjectOf(reading, path), sign: direction === 'asc' ? 1 : -1 }
    throw invalidQuery(`the order of ${JSON.stringify(path)} must be 'asc' or 'desc', not ${describeInput(direction)}`)
  })
  return order.length > 0
    ? order
    : [{ path: 'createdAt', column: 'createdAt', index: 'createdAt', forms: undefined, sign: 1 }]
}

function sortTuple(row: DocumentRow, order: Order): Tuple {
  return [
    ...order.map(({ path, column, forms }) => (column ? (row[column] ?? '') : indexKey(row.doc, path, forms))),
    row.createdAt,
    row.tick,
    row.hash,
  ]
}

/** A row's document, with the timestamps under the reader's names. */
export function documentIn(row: DocumentRow, stored: Timestamps, wanted: Timestamps): Fields {
  const stamps = ['createdAt', 'updatedAt'] as const
  if (stamps.every((stamp) => wanted[stamp] === stored[stamp])) return row.doc
  const doc = { ...row.doc }
  for (const stamp of stamps) if (stored[stamp]) delete doc[stored[stamp]]
  for (const stamp of stamps) if (wanted[stamp]) doc[wanted[stamp]] = row[stamp]
  return doc
}

/** A document stands where it stood when it was read, even if it has been edited or deleted since. */
async function rowAfter(source: Source, reading: Reading, { after, deleted }: Query): Promise<DocumentRow> {
  const { storage } = source
  const doc = isPlainObject(after) ? (after as unknown as Fields) : undefined
  const hash = parseId(doc ? doc.hash : after, 'after')
  let [row] = await storage.documents(reading.table, [hash])
  if (deleted) for await (const rows of source.trash(hash)) row ??= rows[0]
  const [createdAt, updatedAt] = (['createdAt', 'updatedAt'] as const).map(
    (stamp) => doc?.[reading[stamp] || stamp] ?? row?.[stamp],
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
    keys: indexKeys(reading.table, doc),
    doc,
  }
}

export async function runQuery(source: Source, reading: Reading, query: Query): Promise<Fields[]> {
  checkOptions(query, ['where', 'orderBy', 'limit', 'offset', 'after', 'deleted'])
  const { storage } = source
  const { table } = reading
  const { limit = Infinity, offset = 0 } = query
  const filter = parseWhere(reading, query.where)
  const order = parseOrder(reading, query.orderBy)
  const first = order[0]!
  const after = query.after === undefined ? undefined : await rowAfter(source, reading, query)
  const start = after && sortTuple(after, order)
  const compare = (a: Tuple, b: Tuple): number => compareTuples(a, b, (place) => (order[place] ?? order.at(-1)!).sign)
  const wanted = offset + limit
  if (limit === 0) return []

  let best: [Tuple, DocumentRow][] = []
  const seen = new Set<Id>()
  const trim = (): void => void (best = best.sort(([a], [b]) => compare(a, b)).slice(0, wanted))
  const take = (rows: DocumentRow[]): number => {
    const matching = rows
      .filter((row) => passes(row, filter))
      .map((row): [Tuple, DocumentRow] => [sortTuple(row, order), row])
      .filter(([tuple]) => !start || compare(tuple, start) > 0)
    // Only the branches of a choice overlap.
    for (const each of matching)
      if (filter.choices.length === 0 || seen.size < seen.add(each[1].hash).size) best.push(each)
    if (best.length > 2 * wanted) trim()
    return matching.length
  }

  if (query.deleted) for await (const rows of source.trash()) take(rows)
  const { hashes, scans } = query.deleted ? { hashes: [], scans: [] } : plan(filter, first, limit < Infinity)
  take(await namedRows(storage, table, [...new Set(hashes)]))
  for (let scan of await takeTogether(storage, table, scans, take)) {
    const inOrder = order.length === 1 && isInOrder(scan, first)
    const reverse = inOrder && first.sign < 0
    if (inOrder && after) {
      const byCreation = scan.fixed !== undefined && first.column === 'createdAt' && scan.index !== 'createdAt'
      scan = resume(
        scan,
        byCreation ? [scan.fixed!, ...indexTuple(after, 'createdAt')] : indexTuple(after, scan.index),
        reverse,
      )
    }
    let found = 0
    for await (const rows of pagesOf(storage, table, scan, reverse, inOrder ? wanted : Infinity)) {
      if ((found += take(rows)) >= wanted && inOrder) break
    }
  }
  trim()
  return best.slice(offset).map(([, row]) => documentIn(row, reading.stored, reading))
}
