// The log of changes in SQLite.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../../core/ports/storage.js'
import { blob, type Connection } from './connection.js'

/** An entry's numbers, and the lengths of its blobs. */
type Sizes = [index: number, time: number, placement: number, header: number, payload: number | null]

// Each blob that the driver hands over costs more than finding its row, so blobs come joined: those of an entry, or of a
// whole range. Each entry's last is its id or its space, whichever the caller does not know.
const SIZES = 'address & 0xffffffff, time, octet_length(placement), octet_length(header), octet_length(payload)'
const BLOBS = "placement || header || ifnull(payload, '')"
const ADDRESS = '(? << 32) | ?'
const MAX_INDEX = 2 ** 32 - 1
// Of the largest changes, this many stay within the longest blob that SQLite can make.
const RANGE_ENTRIES = 128

const BY_ID = `SELECT CAST(${BLOBS} || (SELECT id FROM varve_spaces WHERE number = address >> 32) AS BLOB), ${SIZES}
  FROM varve_log WHERE substr(id, 1, 8) = substr(:id, 1, 8) AND id = :id`
// The id is made 32 bytes long, so that a damaged one cannot shift the entries after it.
const BY_RANGE = `SELECT CAST(group_concat(${BLOBS} || substr(CAST(id || zeroblob(32) AS BLOB), 1, 32), '') AS BLOB), json_group_array(json_array(${SIZES}))
  FROM (SELECT * FROM varve_log WHERE address BETWEEN ${ADDRESS} AND ${ADDRESS} ORDER BY address LIMIT ${RANGE_ENTRIES})`
const INSERT = `INSERT OR REPLACE INTO varve_log VALUES (${ADDRESS}, ?, ?, ?, ?, ?)`

function lengthOf(sizes: Sizes): number {
  return sizes[2] + sizes[3] + (sizes[4] ?? 0)
}

function entryOf(id: Id, space: Id, sizes: Sizes, bytes: Buffer, start: number): LogEntry {
  const headerStart = start + sizes[2]
  const payloadStart = headerStart + sizes[3]
  return {
    id,
    space,
    index: sizes[0],
    time: sizes[1],
    header: bytes.subarray(headerStart, payloadStart),
    payload: sizes[4] === null ? null : bytes.subarray(payloadStart, payloadStart + sizes[4]),
    placement: bytes.subarray(start, headerStart),
  }
}

function spaceNumber(connection: Connection, space: Id): number | undefined {
  return connection.sql<[number]>('SELECT number FROM varve_spaces WHERE id = ?').get(blob(space))?.[0]
}

export function readEntries(connection: Connection, ids: readonly Id[]): (LogEntry | undefined)[] {
  const select = connection.sql<[Buffer, ...Sizes]>(BY_ID)
  return ids.map((id) => {
    const row = select.get({ id: blob(id) })
    if (!row) return undefined
    const [bytes, ...sizes] = row
    return entryOf(id, toId(bytes, lengthOf(sizes)), sizes, bytes, 0)
  })
}

export function readLog(connection: Connection, space: Id, from: number, to: number): LogEntry[] {
  const number = spaceNumber(connection, space)
  const entries: LogEntry[] = []
  for (let next = Math.max(from, 0); number !== undefined && next < to; next = entries.at(-1)!.index + 1) {
    const [bytes, json] = connection
      .sql<[Buffer, string]>(BY_RANGE)
      .get(number, next, number, Math.min(to - 1, MAX_INDEX))!
    const page = JSON.parse(json) as Sizes[]
    let start = 0
    for (const sizes of page) {
      const end = start + lengthOf(sizes)
      entries.push(entryOf(toId(bytes, end), space, sizes, bytes, start))
      start = end + 32
    }
    if (page.length < RANGE_ENTRIES) break
  }
  return entries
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
