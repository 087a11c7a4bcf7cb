// Creates the rendered tables. Only a table that Varve made is ever emptied or dropped.

import { VarveError } from '../../../core/errors.js'
import type { ColumnKind, DocumentIndex, DocumentTable, TemporalTable } from '../../../core/ports/storage.js'
import { quote, type Connection } from './connection.js'

export interface Shape {
  name: string
  sql: string
}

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

export function documentShape({ name, indexes }: DocumentTable): Shape {
  const keys = indexes.map((_, i) => `, varve_key_${i} BLOB NOT NULL`).join('')
  const all: DocumentIndex[] = ['createdAt', 'updatedAt', 'uid', 'parent', ...indexes.keys()]
  const sql = `CREATE TABLE ${quote(name)} (
    hash BLOB PRIMARY KEY, doc TEXT NOT NULL, uid BLOB NOT NULL, parent BLOB,
    createdAt INTEGER NOT NULL, updatedAt INTEGER NOT NULL, varve_tick INTEGER NOT NULL${keys}
  );`
  return {
    name,
    sql: sql + all.map((index) => createIndex(name, index, indexColumns(index).slice(0, -1).join(', '))).join(''),
  }
}

export function temporalShape({ name, key, columns }: TemporalTable): Shape {
  const own = columns.map((column) => `${quote(column.name)} ${TYPES[column.kind]}, `).join('')
  const sql = `CREATE TABLE ${quote(name)} (
    docHash BLOB NOT NULL, ${own}addedAt INTEGER NOT NULL, addedBy BLOB NOT NULL, removedAt INTEGER, removedBy BLOB,
    varve_row BLOB NOT NULL, PRIMARY KEY (docHash, varve_row)
  );`
  return {
    name,
    sql: sql + createIndex(name, 'time', 'docHash, addedAt, varve_row') + createIndex(name, 'key', quote(key)),
  }
}

/** The statements that made a table; `undefined` if it does not exist. */
export function storedShape(connection: Connection, name: string): string | undefined {
  if (!connection.has(name)) return undefined
  const stored = connection.sql<[string]>('SELECT shape FROM varve_tables WHERE name = ?').get(name)
  if (stored) return stored[0]
  throw new VarveError('TABLE_TAKEN', `the database has a table ${quote(name)} of its own: rename it, or the type`)
}

export function createTable(connection: Connection, { name, sql }: Shape): void {
  connection.db.exec(`DROP TABLE IF EXISTS ${quote(name)}; ${sql}`)
  connection.sql('INSERT OR REPLACE INTO varve_tables VALUES (?, ?)').run(name, sql)
}

/** A table whose shape stays is only emptied, so that an app's own indexes and triggers on it stay too. */
export function resetTable(connection: Connection, shape: Shape): void {
  if (storedShape(connection, shape.name) === shape.sql) connection.db.exec(`DELETE FROM ${quote(shape.name)}`)
  else createTable(connection, shape)
}

export function dropTable(connection: Connection, name: string): void {
  if (connection.sql('DELETE FROM varve_tables WHERE name = ?').run(name).changes > 0)
    connection.db.exec(`DROP TABLE IF EXISTS ${quote(name)}`)
}
