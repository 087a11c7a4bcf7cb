// Temporal tables in SQLite.

import { toId, toKey, type Id } from '../../../crypto/bytes.js'
import type { ColumnKind, Commit, TemporalRow, TemporalTable } from '../../../core/ports/storage.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import type { Value } from '../../../core/values/value.js'
import { asBytes, blob, quote, type Connection } from './connection.js'

type Row = [
  docHash: Buffer,
  rowKey: Buffer,
  addedAt: number,
  addedBy: Buffer,
  removedAt: number | null,
  removedBy: Buffer | null,
  ...Value[],
]

function columnsOf({ columns }: TemporalTable, wrap?: (column: string, kind: ColumnKind) => string): string[] {
  return [
    'docHash',
    'varve_row',
    'addedAt',
    'addedBy',
    'removedAt',
    'removedBy',
    ...columns.map(({ name, kind }) => wrap?.(quote(name), kind) ?? quote(name)),
  ]
}

/** A whole number beyond 2^53 is stored as an integer, which some drivers refuse to read. */
function selected(column: string, kind: ColumnKind): string {
  return kind === 'text' ? asBytes(column) : kind === 'number' ? `CAST(${column} AS REAL)` : column
}

function toCell(value: Value | undefined, kind: ColumnKind): unknown {
  if (value === undefined) return null
  return kind === 'json' ? toJson(value) : kind === 'boolean' ? Number(value) : value
}

function fromCell(cell: Value, kind: ColumnKind): Value | undefined {
  if (cell === null) return undefined
  if (kind === 'text') return (cell as Buffer).toString()
  return kind === 'json' ? fromJson(cell as string) : kind === 'boolean' ? cell === 1 : cell
}

export function readTemporal(
  connection: Connection,
  table: TemporalTable,
  { docHash, at }: { docHash?: Id; at?: number },
): TemporalRow[] {
  const ofDocument = docHash === undefined ? '1' : 'docHash = ?'
  const active = at === undefined ? '1' : 'addedAt <= ? AND (removedAt IS NULL OR removedAt > ?)'
  return connection
    .sql<Row>(
      `SELECT ${columnsOf(table, selected).join(', ')} FROM ${quote(table.name)} WHERE ${ofDocument} AND ${active} ORDER BY addedAt, docHash, varve_row`,
    )
    .all(...(docHash === undefined ? [] : [blob(docHash)]), ...(at === undefined ? [] : [at, at]))
    .map(([document, rowKey, addedAt, addedBy, removedAt, removedBy, ...cells]) => ({
      docHash: toId(document),
      rowKey: toKey(rowKey),
      addedAt,
      addedBy: toId(addedBy),
      removedAt: removedAt ?? undefined,
      removedBy: removedBy ? toId(removedBy) : undefined,
      values: cells.map((cell, i) => fromCell(cell, table.columns[i]!.kind)),
    }))
}

export function writeTemporal(connection: Connection, { temporal }: Commit): void {
  for (const { table, put, remove } of temporal) {
    const name = quote(table.name)
    const columns = columnsOf(table)
    for (const { docHash, rowKey } of remove) {
      connection.sql(`DELETE FROM ${name} WHERE docHash = ? AND varve_row = ?`).run(blob(docHash), blob(rowKey))
    }
    // REPLACE would also delete, unasked, any row that clashes with this one in an index of the app's.
    const updates = columns.slice(2).map((column) => `${column} = excluded.${column}`)
    const insert = connection.sql(
      `INSERT INTO ${name} AS stored (${columns.join(', ')}) VALUES (${columns.map(() => '?').join(', ')})
       ON CONFLICT (docHash, varve_row) DO UPDATE SET ${updates.join(', ')}`,
    )
    for (const { docHash, rowKey, addedAt, addedBy, removedAt, removedBy, values } of put) {
      const cells = table.columns.map(({ kind }, i) => toCell(values[i], kind))
      insert.run(
        blob(docHash),
        blob(rowKey),
        addedAt,
        blob(addedBy),
        removedAt ?? null,
        removedBy ? blob(removedBy) : null,
        ...cells,
      )
    }
  }
}
