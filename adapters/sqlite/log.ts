// The log of changes in SQLite.

import { toId, type Id } from '../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../core/storage/storage.js'
import { blob, type Connection } from './connection.js'

type Row = [index: number, time: number, placement: number, header: number, payload: number | null, bytes: Buffer]

// Each blob that the driver hands over costs more than finding its row, so an entry comes as one, with its lengths.
const columns = (id: string): string => `address & 0xffffffff, time, octet_length(placement), octet_length(header),
  octet_length(payload), CAST(placement || header || ifnull(payload, '') || ${id} AS BLOB)`
const ADDRESS = '(? << 32) | ?'
const MAX_INDEX = 2 ** 32 - 1

const BY_ID = `SELECT ${columns('(SELECT id FROM varve_spaces WHERE number = address >> 32)')}
  FROM varve_log WHERE substr(id, 1, 8) = substr(:id, 1, 8) AND id = :id`
const BY_RANGE = `SELECT ${columns('id')} FROM varve_log WHERE address BETWEEN ${ADDRESS} AND ${ADDRESS} ORDER BY address`
const INSERT = `INSERT OR REPLACE INTO varve_log VALUES (${ADDRESS}, ?, ?, ?, ?, ?)`

/** The row ends with whichever of `id` and `space` is not given. */
function entryOf(row: Row, id: Id | undefined, space: Id | undefined): LogEntry {
  const bytes = row[5]
  const headerEnd = row[2] + row[3]
  const end = headerEnd + (row[4] ?? 0)
  return {
    id: id ?? toId(bytes, end),
    space: space ?? toId(bytes, end),
    index: row[0],
    time: row[1],
    header: bytes.subarray(row[2], headerEnd),
    payload: row[4] === null ? null : bytes.subarray(headerEnd, end),
    placement: bytes.subarray(0, row[2]),
  }
}

function spaceNumber(connection: Connection, space: Id): number | undefined {
  return connection.sql<[number]>('SELECT number FROM varve_spaces WHERE id = ?').get(blob(space))?.[0]
}

export function readEntries(connection: Connection, ids: readonly Id[]): (LogEntry | undefined)[] {
  const select = connection.sql<Row>(BY_ID)
  return ids.map((id) => {
    const row = select.get({ id: blob(id) })
    return row && entryOf(row, id, undefined)
  })
}

export function readLog(connection: Connection, space: Id, from: number, to: number): LogEntry[] {
  const number = spaceNumber(connection, space)
  if (number === undefined || from >= to) return []
  return connection
    .sql<Row>(BY_RANGE)
    .all(number, Math.max(from, 0), number, Math.min(to - 1, MAX_INDEX))
    .map((row) => entryOf(row, undefined, space))
}

export function writeLog(connection: Connection, { discard, append, placements, evict }: Commit): void {
  const numbers = new Map<Id, number>()
  const numberOf = ({ space }: LogAddress): number => {
    let number = numbers.get(space)
    if (number === undefined) {
      number = spaceNumber(connection, space)
      number ??= Number(connection.sql('INSERT INTO varve_spaces (id) VALUES (?)').run(blob(space)).lastInsertRowid)
      numbers.set(space, number)
    }
    return number
  }
  for (const at of discard)
    connection.sql(`DELETE FROM varve_log WHERE address = ${ADDRESS}`).run(numberOf(at), at.index)
  const insert = connection.sql(INSERT)
  for (const entry of append) {
    insert.run(numberOf(entry), entry.index, blob(entry.id), entry.time, entry.placement, entry.header, entry.payload)
  }
  for (const at of placements) {
    connection
      .sql(`UPDATE varve_log SET placement = ? WHERE address = ${ADDRESS}`)
      .run(at.placement, numberOf(at), at.index)
  }
  for (const at of evict)
    connection.sql(`UPDATE varve_log SET payload = NULL WHERE address = ${ADDRESS}`).run(numberOf(at), at.index)
}
