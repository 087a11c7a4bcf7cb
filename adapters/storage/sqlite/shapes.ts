// Creates the rendered tables. Only a table that Varve made is ever emptied or dropped.

import { randomBytes } from 'node:crypto'
import { messageOf, VarveError } from '../../../core/errors.js'
import {
  tableInUse,
  type ColumnKind,
  type DocumentIndex,
  type DocumentTable,
  type TemporalTable,
} from '../../../core/ports/storage.js'
import { GENERATED_DOC } from './compact.js'
import { quote, type Connection } from './connection.js'

export interface Shape {
  name: string
  sql: string
  /** The columns that differ from one table of its kind to the next. */
  columns: Column[]
  indexes: string
}

type Column = { name: string; type: string }

const TYPES: Record<ColumnKind, string> = {
  text: 'TEXT',
  number: 'NUMERIC',
  boolean: 'INTEGER',
  bytes: 'BLOB',
  json: 'TEXT',
}

/** The hash, which comes last, is left out of the stored index: the few rows that tie before it are sorted when read. */
export function indexColumns(index: DocumentIndex): string[] {
  const lead = index === 'createdAt' ? [] : [typeof index === 'number' ? `varve_key_${index}` : index]
  return [...lead, 'createdAt', 'varve_tick', 'hash']
}

function createIndex(table: string, name: string | number, columns: string): string {
  return `CREATE INDEX ${quote(`varve_index ${table} ${name}`)} ON ${quote(table)} (${columns});`
}

export function documentShape({ name, indexes }: DocumentTable, compact: boolean): Shape {
  const keys = indexes.map((_, i) => `, varve_key_${i} BLOB NOT NULL`).join('')
  const all: DocumentIndex[] = ['createdAt', 'updatedAt', 'uid', 'parent', ...indexes.keys()]
  const sql = `CREATE TABLE ${quote(name)} (
    hash BLOB PRIMARY KEY, doc TEXT ${compact ? GENERATED_DOC : 'NOT NULL'}, uid BLOB NOT NULL, parent BLOB,
    createdAt INTEGER NOT NULL, updatedAt INTEGER NOT NULL, varve_tick INTEGER NOT NULL${compact ? ', varve_doc TEXT NOT NULL' : ''}${keys}
  );`
  const made = all.map((index) => createIndex(name, index, indexColumns(index).slice(0, -1).join(', '))).join('')
  return {
    name,
    sql: sql + made,
    indexes: made,
    columns: indexes.map((_, i) => ({ name: `varve_key_${i}`, type: 'BLOB' })),
  }
}

export function temporalShape({ name, key, columns }: TemporalTable): Shape {
  const own = columns.map((column) => `${quote(column.name)} ${TYPES[column.kind]}, `).join('')
  const sql = `CREATE TABLE ${quote(name)} (
    docHash BLOB NOT NULL, ${own}addedAt INTEGER NOT NULL, addedBy BLOB NOT NULL, removedAt INTEGER, removedBy BLOB,
    varve_row BLOB NOT NULL, PRIMARY KEY (docHash, varve_row)
  );`
  const indexes = createIndex(name, 'time', 'docHash, addedAt, varve_row') + createIndex(name, 'key', quote(key))
  return { name, sql: sql + indexes, indexes, columns: columns.map(({ name, kind }) => ({ name, type: TYPES[kind] })) }
}

/** The statements that made a table; `undefined` if it does not exist. */
export function storedShape(connection: Connection, name: string): string | undefined {
  if (!connection.has(name)) return undefined
  const stored = connection.sql<[string]>('SELECT shape FROM varve_tables WHERE name = ?').get(name)
  if (stored) return stored[0]
  throw new VarveError('TABLE_TAKEN', `the database has a table ${quote(name)} of its own: rename it, or the type`)
}

/** SQLite would leave the app's views and foreign keys pointing at nothing. It runs in a transaction, which a refusal undoes. */
function dropUnused(connection: Connection, name: string): void {
  const { db } = connection
  db.exec(`DROP TABLE ${quote(name)}`)
  const tables = connection.sql<[string]>(
    `SELECT name FROM sqlite_schema WHERE type = 'table' AND sql LIKE '%REFERENCES%'`,
  )
  // Not by the function pragma_foreign_key_list, which a table of that name would hide.
  const refersToIt = ([own]: [string]): boolean =>
    (db.pragma(`foreign_key_list(${quote(own)})`) as { table: string }[]).some(
      ({ table }) => table.toLowerCase() === name.toLowerCase(),
    )
  const needsIt = ([view]: [string]): boolean => {
    try {
      db.prepare(`SELECT 1 FROM main.${quote(view)}`)
      return false
    } catch (error) {
      return messageOf(error).toLowerCase() === `no such table: main.${name.toLowerCase()}`
    }
  }
  const views = connection.sql<[string]>(`SELECT name FROM sqlite_schema WHERE type = 'view'`)
  if (tables.all().some(refersToIt) || views.all().some(needsIt)) throw tableInUse(quote(name))
}

export function createTable(connection: Connection, { name, sql }: Shape): void {
  // IF EXISTS would also find SQLite's built-in tables, such as json_each, which a real one may hide.
  if (connection.has(name)) dropUnused(connection, name)
  connection.db.exec(sql)
  connection.sql('INSERT OR REPLACE INTO varve_tables VALUES (?, ?)').run(name, sql)
}

/** A column that something of the app's depends on cannot be dropped. It stays, empty, under a private name. */
function retire({ db }: Connection, table: string, column: string): void {
  try {
    db.exec(`SAVEPOINT retire; ALTER TABLE ${table} DROP COLUMN ${quote(column)}; RELEASE retire`)
  } catch {
    db.exec('ROLLBACK TO retire; RELEASE retire')
    db.exec(`ALTER TABLE ${table} RENAME COLUMN ${quote(column)} TO varve_retired_${randomBytes(4).toString('hex')}`)
  }
}

/** The table is emptied and altered in place, so that an app's own indexes, triggers and views on it stay. */
export function resetTable(connection: Connection, shape: Shape): void {
  const { db } = connection
  const stored = storedShape(connection, shape.name)
  const isTemporal = (sql: string): boolean => sql.includes('PRIMARY KEY (docHash, varve_row)')
  if (stored === undefined || isTemporal(stored) !== isTemporal(shape.sql)) return createTable(connection, shape)
  const table = quote(shape.name)
  db.exec(`DELETE FROM ${table}`)
  // Someone may have dropped one.
  if (stored === shape.sql) return void db.exec(shape.indexes.replace(/(?<=^|\);)CREATE INDEX/g, '$& IF NOT EXISTS'))
  const indexes = connection.sql<[string]>(
    `SELECT name FROM sqlite_schema WHERE type = 'index' AND tbl_name = ? COLLATE NOCASE AND name GLOB 'varve_index *'`,
  )
  for (const [name] of indexes.all(shape.name)) db.exec(`DROP INDEX ${quote(name)}`)
  const old = (db.pragma(`table_info(${table})`) as Column[]).filter(
    ({ name, type }) => /^varve_key_\d+$/.test(name) || stored.includes(`${quote(name)} ${type}, `),
  )
  const lacks = (columns: Column[], { name, type }: Column): boolean =>
    !columns.some((each) => each.name === name && each.type === type)
  for (const column of old) {
    if (!lacks(shape.columns, column)) continue
    if (isTemporal(stored)) retire(connection, table, column.name)
    else db.exec(`ALTER TABLE ${table} DROP COLUMN ${column.name}`)
  }
  for (const column of shape.columns) {
    if (lacks(old, column)) db.exec(`ALTER TABLE ${table} ADD COLUMN ${quote(column.name)} ${column.type}`)
  }
  db.exec(shape.indexes)
  connection.sql('INSERT OR REPLACE INTO varve_tables VALUES (?, ?)').run(shape.name, shape.sql)
}

export function dropTable(connection: Connection, name: string): void {
  if (connection.sql('DELETE FROM varve_tables WHERE name = ?').run(name).changes > 0 && connection.has(name))
    dropUnused(connection, name)
}
