// What document tables and temporal tables share: their names, and being made, emptied, reshaped and dropped.

import { VarveError } from '../../../core/errors.js'
import { tableInUse } from '../../../core/ports/storage.js'
import { stateOf } from './connection.js'
import type { PostgresQueryable } from './pool.js'
import { digest, fit, quote } from './sql.js'

const MARK = 'Rendered by Varve from its log. Read it; do not write to it.'

export function tableName(schema: string, table: { name: string }): string {
  return `${schema}.${quote(table.name)}`
}

/** A table's columns, and the column lists of its primary key and its other indexes. */
export interface Shape {
  name: string
  columns: { name: string; type: string; required?: boolean }[]
  primaryKey: string
  indexes: string[]
}

const HAS_DEPENDENTS = '2BP01'

/** Runs statements that the database may turn down with one of `states`, and says whether it took them. */
async function attempt(client: PostgresQueryable, text: string, states: string[]): Promise<boolean> {
  try {
    await client.query(`SAVEPOINT attempt; ${text}; RELEASE attempt`)
    return true
  } catch (error) {
    if (!states.includes(stateOf(error))) throw error
    await client.query('ROLLBACK TO attempt; RELEASE attempt')
    return false
  }
}

// Indexes share their namespace with tables, and the names that PostgreSQL would choose could be a type's.
function indexName({ name }: Shape, n?: number): string {
  return `varve_${digest(name)}${n === undefined ? '' : `_${n}`}`
}

function definitionOf({ name, type, required }: Shape['columns'][number]): string {
  return `${quote(name)} ${type}${required ? ' NOT NULL' : ''}`
}

function createIndexes(table: string, shape: Shape): string {
  return shape.indexes
    .map((columns, n) => `CREATE INDEX IF NOT EXISTS ${indexName(shape, n)} ON ${table} (${columns})`)
    .join(';')
}

/**
 * A table is emptied only to be filled again, so the app's rows that refer to it must neither stop that nor go with it.
 * Their keys are lifted meanwhile, and come back NOT VALID: they hold for every later write.
 */
async function empty(client: PostgresQueryable, table: string): Promise<void> {
  const { rows: keys } = await client.query<{ lift: string; restore: string }>(
    `SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS lift,
      format('ALTER TABLE %s ADD CONSTRAINT %I %s NOT VALID', conrelid::regclass, conname, pg_get_constraintdef(oid)) AS restore
    FROM pg_constraint WHERE contype = 'f' AND confrelid = $1::regclass AND conparentid = 0`,
    [table],
  )
  // A deferred trigger that is still to fire would forbid altering the table.
  const steps = [...keys.map(({ lift }) => lift), `DELETE FROM ${table}`, 'SET CONSTRAINTS ALL IMMEDIATE']
  await client.query([...steps, ...keys.map(({ restore }) => restore)].join(';'))
}

/** A column that a view of the app's depends on cannot be dropped. It stays, empty, under a private name. */
async function reshape(client: PostgresQueryable, schema: string, shape: Shape, old: OldColumn[]): Promise<void> {
  const table = tableName(schema, shape)
  const matches = (was: OldColumn, now: Shape['columns'][number]): boolean =>
    was.name === fit(now.name) && was.type === now.type
  const isTemporal = old.some(({ name }) => name === '_row')
  const ours = old.filter(({ name }) => (isTemporal ? !name.startsWith('varve_') : /^key\d+$/.test(name)))
  const gone = ours.filter((was) => !shape.columns.some((now) => matches(was, now)))
  const added = shape.columns.filter((now) => !old.some((was) => matches(was, now)))
  for (const { name, number } of gone) {
    const [alter, column] = [`ALTER TABLE ${table}`, quote(name)]
    if (await attempt(client, `${alter} DROP ${column}`, [HAS_DEPENDENTS])) continue
    await client.query(`${alter} ALTER ${column} DROP NOT NULL; ${alter} RENAME ${column} TO varve_retired_${number}`)
    const key = /^key(\d+)$/.exec(name)
    // The indexes of the keys follow the four that every document table has.
    if (key && !isTemporal) await client.query(`DROP INDEX IF EXISTS ${schema}.${indexName(shape, 4 + Number(key[1]))}`)
  }
  for (const column of added) await client.query(`ALTER TABLE ${table} ADD ${definitionOf(column)}`)
  if (added.length > 0) await client.query(createIndexes(table, shape))
}

type OldColumn = { name: string; type: string; number: number }

/**
 * The database may be shared with the app, so only a table that bears the mark is touched. It is emptied and altered in
 * place, so that the app's own indexes, views, triggers and grants stay.
 */
export async function resetTable(client: PostgresQueryable, schema: string, shape: Shape): Promise<void> {
  const table = tableName(schema, shape)
  await client.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [table])
  // A table brings a type of its name. The array types that PostgreSQL makes by itself give way.
  const foreign = await client.query(
    `SELECT FROM pg_class WHERE oid = to_regclass($1) AND obj_description(oid, 'pg_class') IS DISTINCT FROM $2
    UNION ALL SELECT FROM pg_type WHERE oid = to_regtype($1) AND typrelid = 0 AND typelem = 0`,
    [table, MARK],
  )
  if (foreign.rowCount !== 0) {
    const next = 'Rename the type or its table, or give the store a schema of its own with search_path.'
    throw new VarveError('TABLE_TAKEN', `The database has a table or type ${table} that no type rendered. ${next}`)
  }
  const { rows: old } = await client.query<OldColumn>(
    `SELECT attname AS name, format_type(atttypid, NULL) AS type, attnum AS number FROM pg_attribute
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped AND attgenerated = ''`,
    [table],
  )
  const isTemporal = (columns: { name: string }[]): boolean => columns.some(({ name }) => name === '_row')
  if (old.length > 0 && isTemporal(old) === isTemporal(shape.columns)) {
    await empty(client, table)
    return reshape(client, schema, shape, old)
  }
  await client.query(`DROP TABLE IF EXISTS ${table};
    CREATE TABLE ${table} (${shape.columns.map(definitionOf).join(', ')}, CONSTRAINT ${indexName(shape)} PRIMARY KEY (${shape.primaryKey}));
    COMMENT ON TABLE ${table} IS '${MARK}';
    ${createIndexes(table, shape)}`)
}

export async function dropTable(client: PostgresQueryable, schema: string, name: string): Promise<void> {
  const table = tableName(schema, { name })
  await client.query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [table])
  const ours = await client.query(`SELECT WHERE obj_description(to_regclass($1), 'pg_class') = $2`, [table, MARK])
  if (ours.rowCount === 0 || (await attempt(client, `DROP TABLE ${table}`, [HAS_DEPENDENTS]))) return
  throw tableInUse(table)
}
