// A header of format 2 is stored without what is known anyway: its space; its signer and author, which `varve_signers` has
// once; and the hash of its terms, which are in the payload beside it.
//
// An earlier release may share a file of format 1, and inserts exactly six values, so the log can have no new column. A
// short header has its time within it, and `time` holds the number of its signer instead, as a blob.

import { toId, toKey, writeKey, type Id } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'
import { envelopeOf } from '../../../core/format/changes/change.js'
import type { LogEntry } from '../../../core/ports/storage.js'
import type { Connection } from './connection.js'

const [TIME, SIGNER, BODY, SPACE, AUTHOR, REST] = [3, 11, 43, 75, 107, 139]
export const IS_SHORT = "typeof(time) = 'blob'"
const NUMBER = `iif(${IS_SHORT}, CAST(time AS INTEGER), NULL)`

function timeIn(header: Uint8Array): number {
  let time = (header[TIME]! << 24) >> 24
  for (let i = TIME + 1; i < SIGNER; i++) time = 256 * time + header[i]!
  return time
}

function termsHash({ payload }: LogEntry): Id | undefined {
  try {
    return payload ? sha256Id(envelopeOf({ payload }).terms) : undefined
  } catch {
    return undefined
  }
}

/** `undefined` if the entry must be stored whole. */
export function shortHeader(entry: LogEntry): Buffer | undefined {
  const { header, space, time } = entry
  const fits = header[0] === 2 && header.length >= REST && toId(header, SPACE) === space && timeIn(header) === time
  if (!fits || termsHash(entry) !== toId(header, BODY)) return undefined
  const short = Buffer.allocUnsafe(header.length - REST + SIGNER)
  for (let i = 0; i < short.length; i++) short[i] = header[i < SIGNER ? i : i + REST - SIGNER]!
  return short
}

/** SQL for an entry's parts, after `joinSigners`. Where the time is `NULL`, `complete` has the rest to do. */
export const WHOLE = {
  header: (space: string): string =>
    `ifnull(substr(header, 1, ${SIGNER}) || signer || zeroblob(32) || ${space} || author || substr(header, ${SIGNER + 1}), header)`,
  headerLength: 'octet_length(header) + ifnull(octet_length(signer) + octet_length(author) + 64, 0)',
  time: `iif(${IS_SHORT}, NULL, time)`,
}

/** A damaged entry comes out as one that does not match its id. */
export function complete(entry: LogEntry): LogEntry {
  entry.time = timeIn(entry.header)
  writeKey(entry.header, BODY, termsHash(entry) ?? '')
  return entry
}

/** A file that is opened read-only may not have the table yet. */
export function joinSigners(hasTable: boolean): string {
  const table = hasTable ? 'varve_signers' : '(SELECT NULL AS number, NULL AS signer, NULL AS author)'
  return `LEFT JOIN ${table} AS signers ON signers.number = ${NUMBER}`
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
