// Reads through an index: a range of records that each point, with `to`, at the record that they stand for.

import { wholeBelow } from '../columns/whole-bounds.js'
import { RANGE, type IdRange } from './keys.js'
import type { Session } from './session.js'

export async function follow<Row>(session: Session, range: IdRange, limit: number, offset = 0): Promise<Row[]> {
  if (limit <= 0 || range.from >= range.to) return []
  const [rows] = await session.query<[Row[]]>(`SELECT * FROM (SELECT VALUE to FROM ${RANGE} ${page(limit, offset)})`, {
    ...range,
  })
  return rows
}

/** The first `limit` records of each of several ranges of one table, in one request. */
export async function followEach<Row>(session: Session, ranges: IdRange[], limit: number): Promise<Row[]> {
  if (ranges.length === 0) return []
  const pointers = `SELECT VALUE to FROM type::record($table, $ends[0]..$ends[1]) ${page(limit)}`
  const [rows] = await session.query<[Row[]]>(`SELECT * FROM array::flatten($ranges.map(|$ends| (${pointers})))`, {
    table: ranges[0]!.table,
    ranges: ranges.map(({ from, to }) => [from, to]),
  })
  return rows
}

/** The engine holds these numbers in 32 bits. */
export function page(limit: number, offset = 0): string {
  const fitted = (count: number): number => Math.min(wholeBelow(count), 2 ** 31 - 1)
  return `LIMIT ${fitted(limit)} START ${fitted(offset)}`
}

/** Given a range as a parameter, the engine counts its keys without reading their records. */
export async function count(session: Session, { table, from, to }: IdRange): Promise<number> {
  if (from >= to) return 0
  const { RecordIdRange, BoundIncluded, BoundExcluded } = session.driver
  const range = new RecordIdRange(table, new BoundIncluded(from), new BoundExcluded(to))
  const [rows] = await session.query<[{ count: number }[]]>('SELECT count() FROM $range GROUP ALL', { range })
  return rows[0]?.count ?? 0
}
