// A header of format 2 is stored without its space, its signer and its author. The table `varve_signers` has each such pair once.
//
// An earlier release may share a file of format 1, and inserts exactly six values, so the log can have no new column. A
// short header has its time within it, and `time` holds the number of its signer instead, as a blob.

import { toId, toKey } from '../../../crypto/bytes.js'
import type { LogEntry } from '../../../core/ports/storage.js'
import type { Connection } from './connection.js'

const [TIME, SIGNER, BODY, SPACE, AUTHOR, REST] = [3, 11, 43, 75, 107, 139]
const NUMBER = "iif(typeof(time) = 'blob', CAST(time AS INTEGER), NULL)"

export function shortHeader(header: Uint8Array): Buffer {
  const short = Buffer.allocUnsafe(header.length - 96)
  for (let i = 0; i < SIGNER; i++) short[i] = header[i]!
  for (let i = BODY; i < SPACE; i++) short[i - 32] = header[i]!
  for (let i = REST; i < header.length; i++) short[i - 96] = header[i]!
  return short
}

/** SQL for an entry's parts as they were given, after `joinSigners`. The time of a short header is `NULL`: see `timeIn`. */
export const WHOLE = {
  header: (space: string): string =>
    `ifnull(substr(header, 1, ${SIGNER}) || signer || substr(header, ${SIGNER + 1}, 32) || ${space} || author || substr(header, ${BODY + 1}), header)`,
  headerLength: 'octet_length(header) + ifnull(octet_length(signer) + octet_length(author) + 32, 0)',
  time: "iif(typeof(time) = 'blob', NULL, time)",
}

/** A file that is opened read-only may not have the table yet. */
export function joinSigners(hasTable: boolean): string {
  const table = hasTable ? 'varve_signers' : '(SELECT NULL AS number, NULL AS signer, NULL AS author)'
  return `LEFT JOIN ${table} AS signers ON signers.number = ${NUMBER}`
}

export function timeIn(bytes: Uint8Array, header = 0): number {
  let time = (bytes[header + TIME]! << 24) >> 24
  for (let i = TIME + 1; i < SIGNER; i++) time = 256 * time + bytes[header + i]!
  return time
}

export function canShorten({ header, space, time }: LogEntry): boolean {
  return header[0] === 2 && header.length >= REST && toId(header, SPACE) === space && timeIn(header) === time
}

/** Gives the number of each header's signer and author, within one transaction. */
export function signerNumbers(connection: Connection): (header: Uint8Array) => number {
  const numbers = new Map<string, number>()
  return (header) => {
    const key = toKey(header, SIGNER, BODY) + toKey(header, AUTHOR, REST)
    let number = numbers.get(key)
    if (number === undefined) {
      const pair = [header.subarray(SIGNER, BODY), header.subarray(AUTHOR, REST)]
      number = connection.value<number>('SELECT number FROM varve_signers WHERE signer = ? AND author = ?').get(pair)
      number ??= Number(connection.sql('INSERT INTO varve_signers VALUES (NULL, ?, ?)').run(pair).lastInsertRowid)
      numbers.set(key, number)
    }
    return number
  }
}

export function addSigners(connection: Connection): void {
  if (connection.db.readonly || connection.has('varve_signers')) return
  connection.transaction(() =>
    connection.db.exec(`CREATE TABLE IF NOT EXISTS varve_signers (
      number INTEGER PRIMARY KEY, signer BLOB NOT NULL, author BLOB NOT NULL, UNIQUE (signer, author))`),
  )
}

export function dropUnusedSigners({ db }: Connection): void {
  db.exec(`DELETE FROM varve_signers WHERE number NOT IN (SELECT ifnull(${NUMBER}, 0) FROM varve_log)`)
}
