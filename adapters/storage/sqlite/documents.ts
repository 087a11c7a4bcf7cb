// The tables of rendered documents in SQLite.

import { toId, toKey, type Id } from '../../../crypto/bytes.js'
import type { Commit, DocumentRow, DocumentTable, IndexRange } from '../../../core/ports/storage.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import type { Fields } from '../../../core/values/value.js'
import { compactDoc, type CompactTables } from './compact.js'
import { blob, quote, type Connection } from './connection.js'
import { indexColumns } from './shapes.js'

type Row = [
  hash: Buffer,
  doc: string,
  uid: Buffer,
  parent: Buffer | null,
  createdAt: number,
  updatedAt: number,
  tick: number,
  ...keys: Buffer[],
]

function columnsOf({ indexes }: DocumentTable, doc = 'doc'): string[] {
  return [
    'hash',
    doc,
    'uid',
    'parent',
    'createdAt',
    'updatedAt',
    'varve_tick',
    ...indexes.map((_, i) => `varve_key_${i}`),
  ]
}

function rowOf([hash, doc, uid, parent, createdAt, updatedAt, tick, ...keys]: Row): DocumentRow {
  const ids = { hash: toId(hash), uid: toId(uid), parent: parent ? toId(parent) : undefined }
  return { ...ids, createdAt, updatedAt, tick, keys: keys.map((key) => toKey(key)), doc: fromJson(doc) as Fields }
}

export function readDocuments(
  connection: Connection,
  table: DocumentTable,
  hashes: readonly Id[],
): (DocumentRow | undefined)[] {
  const select = connection.sql<Row>(`SELECT ${columnsOf(table).join(', ')} FROM ${quote(table.name)} WHERE hash = ?`)
  return hashes.map((hash) => {
    const row = select.get(blob(hash))
    return row && rowOf(row)
  })
}

function whereOf({ index, lower, upper }: IndexRange): [sql: string, parameters: unknown[]] {
  let columns = indexColumns(index)
  let bounds = [lower, upper]
  const terms = index === 'parent' ? ['parent IS NOT NULL'] : ['1']
  const values: (number | string)[] = []
  // SQLite seeks on the later columns only if it is told that the first is one value.
  if (
    lower &&
    upper &&
    lower.values[0] === upper.values[0] &&
    bounds.every((bound) => !bound!.open || bound!.values.length > 1)
  ) {
    terms.push(`${columns[0]} = ?`)
    values.push(lower.values[0]!)
    columns = columns.slice(1)
    bounds = bounds.map((bound) => ({ ...bound!, values: bound!.values.slice(1) }))
  }
  bounds.forEach((bound, side) => {
    if (!bound || bound.values.length === 0) return
    const operator = (side === 0 ? '>' : '<') + (bound.open ? '' : '=')
    terms.push(
      `(${columns.slice(0, bound.values.length).join(', ')}) ${operator} (${bound.values.map(() => '?').join(', ')})`,
    )
    values.push(...bound.values)
  })
  return [terms.join(' AND '), values.map((value) => (typeof value === 'string' ? blob(value) : value))]
}

export function scanDocuments(
  connection: Connection,
  table: DocumentTable,
  range: IndexRange,
  limit: number,
  reverse: boolean,
): DocumentRow[] {
  const [where, parameters] = whereOf(range)
  const order = indexColumns(range.index).map((column) => (reverse ? `${column} DESC` : column))
  const from = `${quote(table.name)} INDEXED BY ${quote(`varve_index ${table.name} ${range.index}`)}`
  return connection
    .sql<Row>(`SELECT ${columnsOf(table).join(', ')} FROM ${from} WHERE ${where} ORDER BY ${order.join(', ')} LIMIT +?`)
    .all(...parameters, limit)
    .map(rowOf)
}

export function countDocuments(connection: Connection, table: DocumentTable, range: IndexRange): number {
  const [where, parameters] = whereOf(range)
  return connection.sql<[number]>(`SELECT count(*) FROM ${quote(table.name)} WHERE ${where}`).get(...parameters)![0]
}

const upserts = new WeakMap<DocumentTable, [plain: string, compact: string]>()

function upsertOf(table: DocumentTable, doc: string): string {
  const columns = columnsOf(table, doc)
  // Without the alias, `excluded` would mean the table itself if that were its name.
  const updates = columns.slice(1).map((column) => `${column} = excluded.${column}`)
  return `INSERT INTO ${quote(table.name)} AS stored (${columns.join(', ')}) VALUES (${columns.map(() => '?').join(', ')})
          ON CONFLICT (hash) DO UPDATE SET ${updates.join(', ')}`
}

export function writeDocuments(connection: Connection, { documents }: Commit, compactTables: CompactTables): void {
  if (documents.length > 0) compactTables.refresh(connection)
  for (const { table, put, remove } of documents) {
    for (const hash of remove) connection.sql(`DELETE FROM ${quote(table.name)} WHERE hash = ?`).run(blob(hash))
    if (put.length === 0) continue
    if (!upserts.has(table)) upserts.set(table, [upsertOf(table, 'doc'), upsertOf(table, 'varve_doc')])
    const compact = compactTables.has(connection, table.name)
    const upsert = connection.sql(upserts.get(table)![compact ? 1 : 0])
    for (const row of put) {
      const { hash, uid, parent, createdAt, updatedAt, tick, keys } = row
      const doc = compact ? compactDoc(row) : toJson(row.doc)
      upsert.run(
        blob(hash),
        doc,
        blob(uid),
        parent ? blob(parent) : null,
        createdAt,
        updatedAt,
        tick,
        ...keys.map(blob),
      )
    }
  }
}
