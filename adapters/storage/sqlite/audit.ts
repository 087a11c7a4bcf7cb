// The table `audit_log` in SQLite.

import { toKey } from '../../../crypto/bytes.js'
import type { AuditRow, Commit, Storage } from '../../../core/ports/storage.js'
import { blob, type Connection } from './connection.js'

type Row = [
  actor: string | null,
  operation: string,
  entity_id: string,
  reason: string | null,
  timestamp: number,
  id: Buffer,
]

export function readAudit(
  connection: Connection,
  filter: Parameters<Storage['audit']>[0],
): { rows: AuditRow[]; total: number } {
  const from = 'FROM audit_log WHERE :operation IS NULL OR operation = :operation'
  const operation = filter.operation ?? null
  const rows = connection
    .sql<Row>(
      `SELECT actor, operation, entity_id, reason, timestamp, id ${from} ORDER BY timestamp DESC, id DESC LIMIT :limit OFFSET :offset`,
    )
    .all({ ...filter, operation })
    .map(([actor, operation, entity_id, reason, timestamp, id]) => ({
      id: toKey(id),
      actor,
      operation,
      entity_id,
      reason,
      timestamp,
    }))
  return { rows, total: connection.sql<[number]>(`SELECT count(*) ${from}`).get({ operation })![0] }
}

export function writeAudit(connection: Connection, { audit }: Commit): void {
  for (const id of audit.remove) connection.sql('DELETE FROM audit_log WHERE id = ?').run(blob(id))
  for (const { actor, operation, entity_id, reason, timestamp, id } of audit.put) {
    connection
      .sql('INSERT OR REPLACE INTO audit_log VALUES (?, ?, ?, ?, ?, ?)')
      .run(actor, operation, entity_id, reason, timestamp, blob(id))
  }
}
