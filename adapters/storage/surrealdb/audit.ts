// The table `audit_log`, and pointers to its rows, newest first: all of them, and those of each operation and entity.

import { idToHex } from '../../../crypto/bytes.js'
import type { AuditFilter, AuditRow, Commit } from '../../../core/ports/storage.js'
import type { Batch } from './batch.js'
import { digest, falling, startingWith } from './keys.js'
import { count, follow } from './pointers.js'
import type { Ref, Session } from './session.js'

const AUDIT = 'audit_log'
const NEWEST = 'varve_audit_newest'
export const AUDIT_TABLES = [AUDIT, NEWEST]

type Stored = { _exact: string }

function prefixOf(operation: string | undefined, entity: string | undefined): string {
  return `${entity === undefined ? '' : `of-${digest(entity)}-`}${operation === undefined ? 'all' : digest(operation)}<`
}

function pointersOf(row: AuditRow): Ref[] {
  return [...new Set([undefined, row.entity_id, row.record_id])].flatMap((entity) =>
    [undefined, row.operation].map((operation): Ref => [
      NEWEST,
      prefixOf(operation, entity) + falling(row.timestamp, row.id),
    ]),
  )
}

function toRow(row: Stored): AuditRow {
  return JSON.parse(row._exact) as AuditRow
}

export async function writeAudit(batch: Batch, { put, remove }: Commit['audit']): Promise<void> {
  const before = await batch.session.fetch<Stored>(AUDIT, [...remove, ...put.map((row) => row.id)].map(idToHex))
  for (const row of before) if (row) for (const ref of pointersOf(toRow(row))) batch.remove(ref)
  for (const id of remove) batch.remove([AUDIT, idToHex(id)])
  for (const row of put) {
    const { id, ...columns } = row
    const ref: Ref = [AUDIT, idToHex(id)]
    batch.put(ref, { ...columns, _exact: JSON.stringify(row) })
    for (const pointer of pointersOf(row)) batch.put(pointer, { to: batch.session.id(ref) })
  }
}

export async function readAudit(
  session: Session,
  { operation, entity_id, limit, offset }: AuditFilter,
): Promise<{ rows: AuditRow[]; total: number }> {
  const range = startingWith(NEWEST, prefixOf(operation, entity_id))
  const [rows, total] = await Promise.all([follow<Stored>(session, range, limit, offset), count(session, range)])
  return { rows: rows.map(toRow), total }
}
