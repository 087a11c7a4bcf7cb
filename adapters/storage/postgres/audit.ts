// The table `audit_log`. A row whose text PostgreSQL cannot hold keeps the true text in `_exact`.

import type { AuditRow, Commit } from '../../../core/ports/storage.js'
import type { PostgresQueryable } from './pool.js'
import { asText, bytea, keyOf, Statement, type Column } from './sql.js'

const TEXTS = ['actor', 'operation', 'entity_id', 'reason'] as const
type Texts = Pick<AuditRow, (typeof TEXTS)[number]>
type Stored = Texts & { total: string; id: Buffer | null; timestamp: string; _exact: string | null }

function held(text: string | null): string | null {
  return text === null ? null : asText(text)
}

function exact(row: AuditRow): string | null {
  return TEXTS.every((name) => held(row[name]) === row[name]) ? null : JSON.stringify(row, [...TEXTS])
}

export function writeAudit(statement: Statement, schema: string, { put, remove }: Commit['audit']): void {
  statement.remove(`${schema}.audit_log`, remove, [['id', 'bytea', bytea]])
  statement.upsert(`${schema}.audit_log`, 1, put, [
    ['id', 'bytea', (row) => bytea(row.id)],
    ...TEXTS.map((name): Column<AuditRow> => [name, 'text', (row) => held(row[name])]),
    ['timestamp', 'bigint', (row) => row.timestamp],
    ['_exact', 'text', exact],
  ])
}

export async function readAudit(
  db: PostgresQueryable,
  schema: string,
  filter: { operation?: string; limit: number; offset: number },
): Promise<{ rows: AuditRow[]; total: number }> {
  const statement = new Statement()
  const where =
    filter.operation === undefined ? '' : `WHERE operation = ${statement.bind(asText(filter.operation), 'text')}`
  // One statement, so that the page and the total are of one moment.
  const { rows } = await db.query<Stored>(
    `SELECT * FROM (SELECT count(*) AS total FROM ${schema}.audit_log ${where}) AS counted LEFT JOIN (
      SELECT * FROM ${schema}.audit_log ${where} ORDER BY timestamp DESC, id DESC
      LIMIT ${statement.whole(filter.limit)} OFFSET ${statement.whole(filter.offset)}
    ) AS page ON true ORDER BY timestamp DESC, id DESC`,
    statement.values,
  )
  const page = rows.flatMap((row): AuditRow[] => {
    if (row.id === null) return []
    const { actor, operation, entity_id, reason } = row._exact === null ? row : (JSON.parse(row._exact) as Texts)
    return [{ id: keyOf(row.id), actor, operation, entity_id, reason, timestamp: Number(row.timestamp) }]
  })
  return { rows: page, total: Number(rows[0]!.total) }
}
