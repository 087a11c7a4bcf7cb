// The log of changes in SQLite.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Commit, LogAddress, LogEntry } from '../../../core/ports/storage.js'
import { blob, type Connection } from './connection.js'
import { complete, IS_SHORT, joinSigners, shortHeader, signerNumbers, WHOLE } from './short-headers.js'

/** An entry's numbers, and the lengths of its blobs. */
type Sizes = [index: number, time: number | null, placement: number, header: number, payload: number | null]

// Each blob that the driver hands over costs more than finding its row, so blobs come joined: those of an entry, or of a
// whole range. Each entry's last is its id or its space, whichever the caller does not know.
const SIZES = `address & 0xffffffff, ${WHOLE.time}, octet_length(placement), ${WHOLE.headerLength}, octet_length(payload)`
const blobs = (space: string): string => `placement || ${WHOLE.header(space)} || ifnull(payload, '')`
const ADDRESS = '(? << 32) | ?'
const MAX_INDEX = 2 ** 32 - 1
// Of the largest changes, this many stay within the longest blob that SQLite can make.
const RANGE_ENTRIES = 128

function selects(hasSigners: boolean): { byId: string; byRange: string } {
  const signers = joinSigners(hasSigners)
  return {
    byId: `SELECT CAST(${blobs('spaces.id')} || spaces.id AS BLOB), ${SIZES}
      FROM varve_log AS entries CROSS JOIN varve_spaces AS spaces ON spaces.number = address >> 32 ${signers}
      WHERE substr(entries.id, 1, 8) = substr(:id, 1, 8) AND entries.id = :id`,
    // The id is made 32 bytes long, so that a damaged one cannot shift the entries after it.
    byRange: `SELECT CAST(group_concat(${blobs('?')} || substr(CAST(id || zeroblob(32) AS BLOB), 1, 32), '') AS BLOB), json_group_array(json_array(${SIZES}))
      FROM (SELECT * FROM varve_log WHERE address BETWEEN ${ADDRESS} AND ${ADDRESS} ORDER BY address LIMIT ${RANGE_ENTRIES}) ${signers}`,
  }
}

const [SELECTS, OLD_SELECTS] = [selects(true), selects(false)]
const INSERT = `INSERT OR REPLACE INTO varve_log VALUES (${ADDRESS}, ?, ?, ?, ?, ?)`
const INSERT_SHORT = `INSERT OR REPLACE INTO varve_log VALUES (${ADDRESS}, ?, CAST(? | 0 AS BLOB), ?, ?, ?)`

function selectsFor(connection: Connection): typeof SELECTS {
  return !connection.db.readonly || connection.has('varve_signers') ? SELECTS : OLD_SELECTS
}

function lengthOf(sizes: Sizes): number {
  return sizes[2] + sizes[3] + (sizes[4] ?? 0)
}

function entryOf(id: Id, space: Id, sizes: Sizes, bytes: Buffer, start: number): LogEntry {
  const headerStart = start + sizes[2]
  const payloadStart = headerStart + sizes[3]
  const entry = {
    id,
    space,
    index: sizes[0],
    time: sizes[1]!,
    header: bytes.subarray(headerStart, payloadStart),
    payload: sizes[4] === null ? null : bytes.subarray(payloadStart, payloadStart + sizes[4]),
    placement: bytes.subarray(start, headerStart),
  }
  return sizes[1] === null ? complete(entry) : entry
}

function spaceNumber(connection: Connection, space: Id): number | undefined {
  return connection.value<number>('SELECT number FROM varve_spaces WHERE id = ?').get(blob(space))
}

export function readEntries(connection: Connection, ids: readonly Id[]): (LogEntry | undefined)[] {
  const select = connection.sql<[Buffer, ...Sizes]>(selectsFor(connection).byId)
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
      .sql<[Buffer, string]>(selectsFor(connection).byRange)
      .get(blob(space), number, next, number, Math.min(to - 1, MAX_INDEX))!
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
  const signerOf = signerNumbers(connection)
  const insert = (entry: LogEntry): void => {
    const { index, id, time, placement, header, payload } = entry
    const short = shortHeader(entry)
    connection
      .sql(short ? INSERT_SHORT : INSERT)
      .run(numberOf(entry), index, blob(id), short ? signerOf(header) : time, placement, short ?? header, payload)
  }
  append.forEach(insert)
  for (const at of placements) {
    connection
      .sql(`UPDATE varve_log SET placement = ? WHERE address = ${ADDRESS}`)
      .run(at.placement, numberOf(at), at.index)
  }
  for (const at of evict) {
    const evictWhole = connection.sql(
      `UPDATE varve_log SET payload = NULL WHERE address = ${ADDRESS} AND NOT ${IS_SHORT}`,
    )
    if (evictWhole.run(numberOf(at), at.index).changes > 0) continue
    for (const entry of readLog(connection, at.space, at.index, at.index + 1)) insert({ ...entry, payload: null })
  }
}
