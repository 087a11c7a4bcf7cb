// What document tables and temporal tables share: their names, and being made afresh.

import { VarveError } from '../../../core/errors.js'
import type { PostgresQueryable } from './pool.js'
import { digest, quote } from './sql.js'

const MARK = 'Rendered by Varve from its log. Read it; do not write to it.'

export function tableName(schema: string, table: { name: string }): string {
  return `${schema}.${quote(table.name)}`
}

/** The definitions of a table's columns, and the column lists of its primary key and its other indexes. */
export interface Shape {
  name: string
  columns: string[]
  primaryKey: string
  indexes: string[]
}

/** The database may be shared with the app, so a table is dropped only if it bears the mark. */
export async function resetTable(client: PostgresQueryable, schema: string, shape: Shape): Promise<void> {
  const table = tableName(schema, shape)
  await client.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [table])
  const foreign = await client.query(
    `SELECT FROM pg_class WHERE oid = to_regclass($1) AND obj_description(oid, 'pg_class') IS DISTINCT FROM $2`,
    [table, MARK],
  )
  if (foreign.rowCount !== 0) {
    const next = 'Rename the type or its table, or give the store a schema of its own with search_path.'
    throw new VarveError('TABLE_TAKEN', `The database has a table ${table} that no type rendered. ${next}`)
  }
  // Indexes share their namespace with tables, and the names that PostgreSQL would choose could be a type's.
  const prefix = `varve_${digest(shape.name)}`
  await client.query(`DROP TABLE IF EXISTS ${table};
    CREATE TABLE ${table} (${shape.columns.join(', ')}, CONSTRAINT ${prefix} PRIMARY KEY (${shape.primaryKey}));
    COMMENT ON TABLE ${table} IS '${MARK}';
    ${shape.indexes.map((columns, n) => `CREATE INDEX ${prefix}_${n} ON ${table} (${columns})`).join(';')}`)
}

export async function dropTable(client: PostgresQueryable, schema: string, name: string): Promise<void> {
  const table = tableName(schema, { name })
  await client.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [table])
  const ours = await client.query(`SELECT WHERE obj_description(to_regclass($1), 'pg_class') = $2`, [table, MARK])
  if (ours.rowCount !== 0) await client.query(`DROP TABLE ${table}`)
}
