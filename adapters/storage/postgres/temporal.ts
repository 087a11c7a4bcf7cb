// Temporal tables. Each field of an item has a real column, for queries; `_exact` holds the values as they were given.

import type { Id } from '../../../crypto/bytes.js'
import type { ColumnKind, Commit, TemporalRow, TemporalTable } from '../../../core/ports/storage.js'
import { toJson } from '../../../core/values/json.js'
import type { Value } from '../../../core/values/value.js'
import { columnNames, packValues, unpackValues } from '../columns/temporal-values.js'
import type { PostgresQueryable } from './pool.js'
import { tableName, type Shape } from './rendered-tables.js'
import { asJsonb, asText, bytea, keyOf, Statement, type Column } from './sql.js'

const TYPES: Record<ColumnKind, string> = {
  text: 'text',
  number: 'double precision',
  boolean: 'boolean',
  bytes: 'bytea',
  json: 'jsonb',
}

/** Every table in PostgreSQL has these already. */
const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid']

const IDENTITY: Column<Pick<TemporalRow, 'docHash' | 'rowKey'>>[] = [
  ['docHash', 'bytea', (row) => bytea(row.docHash)],
  ['_row', 'bytea', (row) => bytea(row.rowKey)],
]

function toColumn(kind: ColumnKind, value: Value | undefined): unknown {
  if (value === undefined) return null
  if (kind === 'json') return asJsonb(toJson(value))
  if (typeof value === 'string') return asText(value)
  return value instanceof Uint8Array ? bytea(value) : value
}

function columnsOf(table: TemporalTable): Column<TemporalRow>[] {
  const names = columnNames(table, SYSTEM_COLUMNS)
  return [
    ...IDENTITY,
    ...table.columns.map(({ kind }, n): Column<TemporalRow> => [
      names[n]!,
      TYPES[kind],
      (row) => toColumn(kind, row.values[n]),
    ]),
    ['addedAt', 'bigint', (row) => row.addedAt],
    ['addedBy', 'bytea', (row) => bytea(row.addedBy)],
    ['removedAt', 'bigint', (row) => row.removedAt ?? null],
    ['removedBy', 'bytea', (row) => bytea(row.removedBy)],
    ['_exact', 'text', (row) => packValues(row.values)],
  ]
}

export function temporalShape(table: TemporalTable): Shape {
  return {
    name: table.name,
    columns: columnsOf(table).map(([name, type]) => ({ name, type })),
    primaryKey: '"docHash", _row',
    indexes: ['"addedAt"'],
  }
}

export function writeTemporal(statement: Statement, schema: string, write: Commit['temporal'][number]): void {
  statement.remove(tableName(schema, write.table), write.remove, IDENTITY)
  statement.upsert(tableName(schema, write.table), 2, write.put, columnsOf(write.table))
}

export async function readTemporal(
  db: PostgresQueryable,
  schema: string,
  table: TemporalTable,
  filter: { docHash?: Id; at?: number },
): Promise<TemporalRow[]> {
  const statement = new Statement()
  const conditions = ['true']
  if (filter.docHash !== undefined) conditions.push(`"docHash" = ${statement.bind(bytea(filter.docHash), 'bytea')}`)
  if (filter.at !== undefined) {
    const at = statement.whole(filter.at)
    conditions.push(`"addedAt" <= ${at} AND ("removedAt" IS NULL OR "removedAt" > ${at})`)
  }
  const { rows } = await db.query(
    `SELECT "docHash", _row, "addedAt", "addedBy", "removedAt", "removedBy", _exact FROM ${tableName(schema, table)}
      WHERE ${conditions.join(' AND ')} ORDER BY "addedAt", "docHash", _row`,
    statement.values,
  )
  return rows.map((row) => ({
    docHash: keyOf<Id>(row.docHash as Buffer),
    rowKey: keyOf(row._row as Buffer),
    addedAt: Number(row.addedAt),
    addedBy: keyOf<Id>(row.addedBy as Buffer),
    removedAt: row.removedAt === null ? undefined : Number(row.removedAt),
    removedBy: row.removedBy === null ? undefined : keyOf<Id>(row.removedBy as Buffer),
    values: unpackValues(row._exact as string),
  }))
}
