// The log of changes in SQLite.

import { toId, type Id } from '../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../core/storage/storage.js'
import { blob, type Connection } from './connection.js'

type Row = [index: number, time: number, placement: Buffer, header: Buffer, payload: Buffer | null, other: Buffer]

const COLUMNS = 'address & 0xffffffff, time, placement, header, payload'
const ADDRESS = '(? << 32) | ?'
const MAX_INDEX = 2 ** 32 - 1

function entryOf(id: Id, space: Id, [index, time, placement, header, payload]: Row): LogEntry {
  return { id, space, index, time, header, payload, placement }
}

function spaceNumber(connection: Connection, space: Id): number | undefined {
  return connection.sql<[number]>('SELECT number FROM varve_spaces WHERE id = ?').get(blob(space))?.[0]
}

export function readEntries(connection: Connection, ids: readonly Id[]): (LogEntry | undefined)[] {
  const select = connection.sql<Row>(
    `SELECT ${COLUMNS}, (SELECT id FROM varve_spaces WHERE number = address >> 32)
     FROM varve_log WHERE substr(id, 1, 8) = substr(:id, 1, 8) AND id = :id`,
  )
  return ids.map((id) => {
    const row = select.get({ id: blob(id) })
    return row && entryOf(id, toId(row[5]), row)
  })
}

export function readLog(connection: Connection, space: Id, from: number, to: number): LogEntry[] {
  const number = spaceNumber(connection, space)
  if (number === undefined || from >= to) return []
  return connection
    .sql<Row>(`SELECT ${COLUMNS}, id FROM varve_log WHERE address BETWEEN ${ADDRESS} AND ${ADDRESS} ORDER BY address`)
    .all(number, Math.max(from, 0), number, Math.min(to - 1, MAX_INDEX))
    .map((row) => entryOf(toId(row[5]), space, row))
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
  const insert = connection.sql(`INSERT OR REPLACE INTO varve_log VALUES (${ADDRESS}, ?, ?, ?, ?, ?)`)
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
