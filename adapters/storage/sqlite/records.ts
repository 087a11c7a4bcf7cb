// The engine's own records in SQLite.

import { toKey, type Key } from '../../../crypto/bytes.js'
import type { Commit, KeyRange } from '../../../core/ports/storage.js'
import { blob, type Connection } from './connection.js'

const VALUE = 'SELECT value FROM varve_records WHERE key = ?'
/** By count. A value that is compared in SQL need not be handed over, which costs more than finding it. */
const HOLDS = [1, 2, 3, 4].map((count) => `SELECT ${Array(count).fill(`(${VALUE}) IS ?`).join(' AND ')}`)

export function readRecord(connection: Connection, key: Key): Uint8Array | undefined {
  return connection.value<Buffer>(VALUE).get(blob(key))
}

export function scanRecords(connection: Connection, { from, to, limit, reverse }: KeyRange): [Key, Uint8Array][] {
  const sql = `SELECT key, value FROM varve_records WHERE key >= ? AND key < ? ORDER BY key ${reverse ? 'DESC' : ''} LIMIT +?`
  return connection
    .sql<[Buffer, Buffer]>(sql)
    .all(blob(from), blob(to), limit)
    .map(([key, value]) => [toKey(key), value])
}

/** By handle: what its last commit left in the records that it expected, and the file's version of others' commits then. */
const left = new WeakMap<object, { version: number; values: Map<Key, Uint8Array | undefined> }>()

/**
 * Call within the commit's transaction. If all that it expects holds, gives what to call once it is committed. While no other
 * connection writes, the next commit then need not read those records, of which the list of types may take kilobytes.
 */
export function checkExpected(connection: Connection, { expect, records }: Commit): (() => void) | undefined {
  const version = connection.value<number>('PRAGMA data_version').get()!
  const last = left.get(connection.db)
  left.delete(connection.db)
  const unsure =
    last?.version === version ? expect.filter(([key, value]) => !value || last.values.get(key) !== value) : expect
  for (let at = 0; at < unsure.length; at += HOLDS.length) {
    const values: (Uint8Array | null)[] = []
    for (const [key, value] of unsure.slice(at, at + HOLDS.length)) values.push(blob(key), value ?? null)
    if (!connection.value<number>(HOLDS[values.length / 2 - 1]!).get(...values)) return undefined
  }
  return () => {
    const values = new Map(expect)
    for (const [key, value] of records) if (values.has(key)) values.set(key, value)
    left.set(connection.db, { version, values })
  }
}

export function writeRecords(connection: Connection, { records }: Commit): void {
  for (const [key, value] of records) {
    if (value) connection.sql('INSERT OR REPLACE INTO varve_records VALUES (?, ?)').run(blob(key), value)
    else connection.sql('DELETE FROM varve_records WHERE key = ?').run(blob(key))
  }
}
