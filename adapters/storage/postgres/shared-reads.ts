// The small reads that all callers make in one turn of the event loop share a statement, which costs far more than a row.

import { setImmediate } from 'node:timers/promises'
import type { Id, Key } from '../../../crypto/bytes.js'
import type { LogEntry } from '../../../core/ports/storage.js'
import { batched, type BatchedRead } from '../../../core/state/transactions/batched.js'
import { readEntries, readRuns, type Run } from './log.js'
import type { PostgresQueryable } from './pool.js'
import { bytea, keyOf } from './sql.js'

/** A longer run of a log has a statement of its own, so that short ones do not wait for it. */
export const SHORT_RUN = 32

export type RecordRow = { key: Buffer; value: Buffer }

export interface SharedReads {
  records: BatchedRead<Key, Uint8Array | undefined>
  entries: BatchedRead<Id, LogEntry | undefined>
  shortRuns: BatchedRead<Run, LogEntry[]>
}

export function sharedReads(db: PostgresQueryable, schema: string): SharedReads {
  const records: SharedReads['records'] = async (keys) => {
    const text = `SELECT key, value FROM ${schema}.varve_records WHERE key = ANY ($1::bytea[]) AND value IS NOT NULL`
    const { rows } = await db.query<RecordRow>(text, [keys.map(bytea)])
    const found = new Map(rows.map(({ key, value }) => [keyOf(key), value]))
    return keys.map((key) => found.get(key))
  }
  return {
    records: batched(records, setImmediate),
    entries: batched((ids) => readEntries(db, schema, ids), setImmediate),
    shortRuns: batched((runs) => readRuns(db, schema, runs), setImmediate),
  }
}
