// The log: headers and placements in `varve_log`, and payloads in the partitions of `varve_payloads`.

import type { Id } from '../../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../../core/ports/storage.js'
import { wholeBelow } from '../columns/whole-bounds.js'
import { partitionName } from './partitions.js'
import type { PostgresQueryable } from './pool.js'
import { bytea, keyOf, Statement, type Column } from './sql.js'

/** An entry and the partition of its payload, if it has one. */
export interface Filed {
  entry: LogEntry
  month: number | null
}

/** Where a payload is, if it is anywhere. */
export type PayloadAddress = { id: Buffer; month: number | null }

type LogRow = PayloadAddress & Record<'space' | 'header' | 'placement', Buffer> & Record<'index' | 'time', string>

const ADDRESS: Column<LogAddress>[] = [
  ['space', 'bytea', (address) => bytea(address.space)],
  ['index', 'bigint', (address) => address.index],
]

/** Payloads take a query of their own: with the months known, PostgreSQL plans and locks those partitions alone. */
async function readLog(db: PostgresQueryable, schema: string, source: string, values: unknown[]): Promise<LogEntry[]> {
  const { rows } = await db.query<LogRow>(`SELECT entry.* FROM ${source}`, values)
  const filed = rows.filter((row) => row.month !== null)
  const payloads = new Map<Id, Buffer>()
  if (filed.length > 0) {
    const found = await db.query<{ id: Buffer; payload: Buffer }>(
      `SELECT id, payload FROM ${schema}.varve_payloads WHERE month = ANY ($1::integer[]) AND id = ANY ($2::bytea[])`,
      [[...new Set(filed.map((row) => row.month))], filed.map((row) => row.id)],
    )
    for (const { id, payload } of found.rows) payloads.set(keyOf(id), payload)
  }
  return rows.map((row) => ({
    id: keyOf<Id>(row.id),
    space: keyOf<Id>(row.space),
    index: Number(row.index),
    time: Number(row.time),
    header: row.header,
    payload: payloads.get(keyOf(row.id)) ?? null,
    placement: row.placement,
  }))
}

export async function readEntries(
  db: PostgresQueryable,
  schema: string,
  ids: readonly Id[],
): Promise<(LogEntry | undefined)[]> {
  const source = `${schema}.varve_log AS entry WHERE id = ANY ($1::bytea[])`
  const found = new Map((await readLog(db, schema, source, [ids.map(bytea)])).map((entry) => [entry.id, entry]))
  return ids.map((id) => found.get(id))
}

export interface Run {
  space: Id
  from: number
  to: number
}

/** The entries of each run, in order. `OFFSET 0` keeps the planner to the index. */
export async function readRuns(db: PostgresQueryable, schema: string, runs: readonly Run[]): Promise<LogEntry[][]> {
  const statement = new Statement()
  const distinct = new Map(runs.map((run) => [`${run.from} ${run.to} ${run.space}`, run]))
  const given = statement.unnest(
    [...distinct.values()],
    [
      ['space', 'bytea', (run) => bytea(run.space)],
      ['first', 'bigint', (run) => wholeBelow(run.from)],
      ['beyond', 'bigint', (run) => wholeBelow(run.to)],
    ],
  )
  const source = `${given}, LATERAL (SELECT * FROM ${schema}.varve_log
    WHERE space = given.space AND index >= given.first AND index < given.beyond OFFSET 0) AS entry`
  const bySpace = new Map(runs.map(({ space }) => [space, new Map<number, LogEntry>()]))
  for (const entry of await readLog(db, schema, source, statement.values))
    bySpace.get(entry.space)!.set(entry.index, entry)
  return runs.map(({ space, from, to }) =>
    [...bySpace.get(space)!.values()]
      .filter(({ index }) => Math.floor(from) <= index && index < Math.floor(to))
      .sort((a, b) => a.index - b.index)
      .map((entry) => ({ ...entry })),
  )
}

/** A query for the payload addresses of the entries that are stored at `addresses`. */
export function payloadsAt(statement: Statement, schema: string, addresses: readonly LogAddress[]): string {
  return `SELECT id, month FROM ${schema}.varve_log JOIN ${statement.unnest(addresses, ADDRESS)} USING (space, index)`
}

export async function discard(client: PostgresQueryable, schema: string, addresses: LogAddress[]): Promise<void> {
  if (addresses.length === 0) return
  const statement = new Statement()
  statement.remove(`${schema}.varve_log`, addresses, ADDRESS)
  const gone = await client.query<PayloadAddress>(
    statement.text(payloadsAt(statement, schema, addresses)),
    statement.values,
  )
  await deletePayloads(client, schema, gone.rows)
}

export function writeLog(statement: Statement, schema: string, filed: Filed[], placements: Commit['placements']): void {
  const id: Column<Filed> = ['id', 'bytea', ({ entry }) => bytea(entry.id)]
  const month: Column<Filed> = ['month', 'integer', (one) => one.month]
  statement.upsert(`${schema}.varve_log`, 2, filed, [
    ['space', 'bytea', ({ entry }) => bytea(entry.space)],
    ['index', 'bigint', ({ entry }) => entry.index],
    id,
    month,
    ['time', 'bigint', ({ entry }) => entry.time],
    ['header', 'bytea', ({ entry }) => bytea(entry.header)],
    ['placement', 'bytea', ({ entry }) => bytea(entry.placement)],
  ])
  const withPayload = filed.filter((one) => one.month !== null)
  statement.upsert(`${schema}.varve_payloads`, 2, withPayload, [
    id,
    month,
    ['payload', 'bytea', ({ entry }) => bytea(entry.payload)],
  ])
  if (placements.length === 0) return
  const given = statement.unnest(placements, [...ADDRESS, ['placement', 'bytea', (one) => bytea(one.placement)]])
  statement.add(`UPDATE ${schema}.varve_log AS stored SET placement = given.placement FROM ${given}
    WHERE stored.space = given.space AND stored.index = given.index`)
}

/** Deletes the payloads of the entries that `filed` took the places of, but for those that it wrote again. */
export async function deleteReplaced(
  client: PostgresQueryable,
  schema: string,
  replaced: PayloadAddress[],
  filed: Filed[],
): Promise<void> {
  if (replaced.length === 0) return
  const months = new Map(filed.map(({ entry, month }) => [entry.id, month]))
  const stale = replaced.filter(({ id, month }) => months.get(keyOf(id)) !== month)
  await deletePayloads(client, schema, stale)
}

async function deletePayloads(client: PostgresQueryable, schema: string, addresses: PayloadAddress[]): Promise<void> {
  for (const [month, ids] of byMonth(addresses)) {
    await client.query(`DELETE FROM ${schema}.varve_payloads WHERE month = $1 AND id = ANY ($2::bytea[])`, [month, ids])
  }
}

/** Removes payloads and leaves the log's rows untouched. Returns the months that are now empty. */
export async function evict(client: PostgresQueryable, schema: string, addresses: LogAddress[]): Promise<number[]> {
  if (addresses.length === 0) return []
  const statement = new Statement()
  const found = await client.query<PayloadAddress>(payloadsAt(statement, schema, addresses), statement.values)
  // Keeps every partition from being dropped between finding it by name and using it.
  await client.query(`LOCK ONLY ${schema}.varve_payloads IN ROW EXCLUSIVE MODE`)
  const emptied: number[] = []
  for (const [month, ids] of byMonth(found.rows)) {
    const { rows } = await client.query<{ emptied: boolean }>(
      `SELECT ${schema}.varve_evict(oid, $2) AS emptied FROM pg_class WHERE oid = to_regclass($1) AND pg_has_role(relowner, 'USAGE')`,
      [`${schema}.${partitionName(month)}`, ids],
    )
    if (rows[0]?.emptied) emptied.push(month)
    // A role that does not own the partition reaches its rows through the parent, whose grants it has.
    if (!rows[0])
      await deletePayloads(
        client,
        schema,
        ids.map((id) => ({ id, month })),
      )
  }
  return emptied
}

function byMonth(addresses: PayloadAddress[]): Map<number, Buffer[]> {
  const months = new Map<number, Buffer[]>()
  for (const { id, month } of addresses) {
    if (month === null) continue
    if (!months.has(month)) months.set(month, [])
    months.get(month)!.push(id)
  }
  return months
}
