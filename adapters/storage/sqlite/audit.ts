// The table `audit_log` in SQLite.
//
// An earlier release may share the file, and inserts exactly six values, so `record_id` is a generated column. It reads the end of
// `id`, which for such a row is the key padded to 64 bytes, the key's length, and the record's id.

import { concat, toKey, type Key } from '../../../crypto/bytes.js'
import type { AuditFilter, AuditRow, Commit } from '../../../core/ports/storage.js'
import { asBytes, blob, type Connection } from './connection.js'

type Row = [
  actor: string | null,
  operation: string,
  entity_id: string,
  reason: Buffer | null,
  timestamp: number,
  id: Buffer,
]

const KEY_BYTES = 64
const RECORD_ID = `CASE WHEN length(id) > ${KEY_BYTES} THEN CAST(substr(id, ${KEY_BYTES + 2}) AS TEXT) END`

export function addRecordIds(connection: Connection): void {
  if (connection.db.readonly || connection.has('varve_audit_record')) return
  connection.transaction(() => {
    if (
      !(connection.db.pragma('table_xinfo(audit_log)') as { name: string }[]).some(({ name }) => name === 'record_id')
    )
      connection.db.exec(`ALTER TABLE audit_log ADD COLUMN record_id TEXT AS (${RECORD_ID})`)
    connection.db.exec(`CREATE INDEX IF NOT EXISTS varve_audit_entity ON audit_log (entity_id);
      CREATE INDEX IF NOT EXISTS varve_audit_record ON audit_log (record_id)`)
  })
}

function padded(key: Key): Key {
  return key.padEnd(KEY_BYTES, '\0') + String.fromCharCode(key.length)
}

function rowOf([actor, operation, entity_id, reason, timestamp, id]: Row): AuditRow {
  const row = { actor, operation, entity_id, reason: reason && reason.toString(), timestamp }
  if (id.length <= KEY_BYTES) return { id: toKey(id), ...row }
  return { id: toKey(id.subarray(0, id[KEY_BYTES])), ...row, record_id: id.toString('utf8', KEY_BYTES + 1) }
}

export function readAudit(connection: Connection, filter: AuditFilter): { rows: AuditRow[]; total: number } {
  const { operation = null, entity_id, limit, offset } = filter
  // A file that is opened read-only may not have the column yet.
  const record = connection.has('varve_audit_record') ? 'record_id' : RECORD_ID
  const from = `FROM audit_log WHERE (:operation IS NULL OR operation = :operation)
    ${entity_id === undefined ? '' : `AND (entity_id = :entity_id OR ${record} = :entity_id)`}`
  const rows = connection
    .sql<Row>(
      `SELECT actor, operation, entity_id, ${asBytes('reason')}, timestamp, id ${from} ORDER BY timestamp DESC, id DESC LIMIT +:limit OFFSET +:offset`,
    )
    .all({ operation, entity_id, limit, offset })
    .map(rowOf)
  return { rows, total: connection.sql<[number]>(`SELECT count(*) ${from}`).get({ operation, entity_id })![0] }
}

export function writeAudit(connection: Connection, { audit }: Commit): void {
  for (const id of [...audit.remove, ...audit.put.map((row) => row.id)]) {
    connection
      .sql('DELETE FROM audit_log WHERE id = ? OR id BETWEEN ? AND ?')
      .run(blob(id), blob(padded(id)), blob(`${padded(id)}\xff`))
  }
  for (const { actor, operation, entity_id, record_id, reason, timestamp, id } of audit.put) {
    const stored = record_id === undefined ? blob(id) : concat(blob(padded(id)), Buffer.from(record_id))
    connection
      .sql('INSERT INTO audit_log (actor, operation, entity_id, reason, timestamp, id) VALUES (?, ?, ?, ?, ?, ?)')
      .run(actor, operation, entity_id, reason, timestamp, stored)
  }
}
