// Document tables. `doc` is jsonb, for queries; `_exact` is the same as text, since jsonb sorts keys and refuses NUL.

import type { Id, Key } from '../../../crypto/bytes.js'
import type { Commit, DocumentIndex, DocumentRow, DocumentTable, IndexRange } from '../../../core/ports/storage.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import type { Fields } from '../../../core/values/value.js'
import { wholeBound } from '../columns/whole-bounds.js'
import type { PostgresQueryable, PostgresRow } from './pool.js'
import { tableName, type Shape } from './rendered-tables.js'
import { asJsonb, bytea, keyOf, Statement, type Column } from './sql.js'

const COLUMNS = {
  hash: 'bytea',
  doc: 'jsonb',
  uid: 'bytea',
  parent: 'bytea',
  createdAt: 'bigint',
  updatedAt: 'bigint',
  tick: 'bigint',
  _exact: 'text',
}
const CREATION = ['"createdAt"', 'tick', 'hash']

function columnsOf(index: DocumentIndex): string[] {
  if (index === 'createdAt') return CREATION
  return [typeof index === 'number' ? `key${index}` : `"${index}"`, ...CREATION]
}

function keyColumns(table: DocumentTable): string[] {
  return table.indexes.map((_, n) => `key${n}`)
}

export function documentShape(table: DocumentTable): Shape {
  const indexes: DocumentIndex[] = ['createdAt', 'updatedAt', 'uid', 'parent', ...table.indexes.keys()]
  return {
    name: table.name,
    columns: [
      ...Object.entries(COLUMNS).map(([name, type]) => ({ name, type, required: name !== 'parent' })),
      ...keyColumns(table).map((name) => ({ name, type: 'bytea', required: true })),
    ],
    primaryKey: 'hash',
    indexes: indexes.map((index) => columnsOf(index).join(', ')),
  }
}

export function writeDocuments(statement: Statement, schema: string, write: Commit['documents'][number]): void {
  const { table, put, remove } = write
  statement.remove(tableName(schema, table), remove, [['hash', 'bytea', bytea]])
  const rows = put.map((row) => ({ ...row, json: toJson(row.doc) }))
  statement.upsert(tableName(schema, table), 1, rows, [
    ['hash', 'bytea', (row) => bytea(row.hash)],
    ['doc', 'jsonb', (row) => asJsonb(row.json)],
    ['_exact', 'text', (row) => row.json],
    ['uid', 'bytea', (row) => bytea(row.uid)],
    ['parent', 'bytea', (row) => bytea(row.parent)],
    ['createdAt', 'bigint', (row) => row.createdAt],
    ['updatedAt', 'bigint', (row) => row.updatedAt],
    ['tick', 'bigint', (row) => row.tick],
    ...keyColumns(table).map((name, n): Column<DocumentRow> => [name, 'bytea', (row) => bytea(row.keys[n])]),
  ])
}

function select(schema: string, table: DocumentTable): string {
  const columns = ['hash, uid, parent, "createdAt", "updatedAt", tick, _exact', ...keyColumns(table)]
  return `SELECT ${columns.join(', ')} FROM ${tableName(schema, table)}`
}

function toRow(table: DocumentTable, row: PostgresRow): DocumentRow {
  return {
    hash: keyOf<Id>(row.hash as Buffer),
    uid: keyOf<Id>(row.uid as Buffer),
    parent: row.parent === null ? undefined : keyOf<Id>(row.parent as Buffer),
    createdAt: Number(row.createdAt),
    updatedAt: Number(row.updatedAt),
    tick: Number(row.tick),
    keys: keyColumns(table).map((name) => keyOf(row[name] as Buffer)),
    doc: fromJson(row._exact as string) as Fields,
  }
}

function within(statement: Statement, range: IndexRange): string {
  const conditions = [range.index === 'parent' ? 'parent IS NOT NULL' : 'true']
  for (const side of ['lower', 'upper'] as const) {
    const bound = range[side]
    if (!bound) continue
    const { values, open } = wholeBound(bound, side)
    const columns = columnsOf(range.index).slice(0, values.length)
    const given = values.map((value) =>
      typeof value === 'number' ? statement.bind(value, 'bigint') : statement.bind(bytea(value), 'bytea'),
    )
    conditions.push(`(${columns.join(', ')}) ${side === 'lower' ? '>' : '<'}${open ? '' : '='} (${given.join(', ')})`)
  }
  return conditions.join(' AND ')
}

export async function readDocuments(
  db: PostgresQueryable,
  schema: string,
  table: DocumentTable,
  hashes: readonly Id[],
): Promise<DocumentRow[]> {
  const { rows } = await db.query(`${select(schema, table)} WHERE hash = ANY ($1::bytea[])`, [hashes.map(bytea)])
  return rows.map((row) => toRow(table, row))
}

export async function scanDocuments(
  db: PostgresQueryable,
  schema: string,
  table: DocumentTable,
  range: IndexRange,
  page: { limit: number; reverse: boolean },
): Promise<DocumentRow[]> {
  const statement = new Statement()
  const order = columnsOf(range.index).map((column) => (page.reverse ? `${column} DESC` : column))
  const { rows } = await db.query(
    `${select(schema, table)} WHERE ${within(statement, range)}
      ORDER BY ${order.join(', ')} LIMIT ${statement.whole(page.limit)}`,
    statement.values,
  )
  return rows.map((row) => toRow(table, row))
}

export async function documentsAt(
  db: PostgresQueryable,
  schema: string,
  table: DocumentTable,
  index: DocumentIndex,
  values: readonly (number | Key)[],
  limit: number,
): Promise<DocumentRow[]> {
  const columns = columnsOf(index)
  const type = index === 'createdAt' || index === 'updatedAt' ? 'bigint' : 'bytea'
  const { rows } = await db.query(
    `SELECT found.* FROM unnest($1::${type}[]) AS wanted (varve_value), LATERAL (
      ${select(schema, table)} AS stored WHERE ${columns[0]} = varve_value ORDER BY ${columns.join(', ')} LIMIT $2
    ) AS found`,
    [values.map((value) => (typeof value === 'number' ? value : bytea(value))), limit],
  )
  return rows.map((row) => toRow(table, row))
}

export async function countDocuments(
  db: PostgresQueryable,
  schema: string,
  table: DocumentTable,
  range: IndexRange,
): Promise<number> {
  const statement = new Statement()
  const text = `SELECT count(*) FROM ${tableName(schema, table)} WHERE ${within(statement, range)}`
  return Number((await db.query(text, statement.values)).rows[0]!.count)
}
