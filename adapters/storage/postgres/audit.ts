// The table `audit_log`. A row with a `record_id`, or with text that PostgreSQL cannot hold, keeps the true text in `_exact`.

import type { AuditFilter, AuditRow, Commit } from '../../../core/ports/storage.js'
import type { PostgresQueryable } from './pool.js'
import type { Place } from './schema.js'
import { asText, bytea, keyOf, Statement, type Column } from './sql.js'

const TEXTS = ['actor', 'operation', 'entity_id', 'reason'] as const
type Texts = Pick<AuditRow, (typeof TEXTS)[number] | 'record_id'>
type Stored = Texts & { total: string; id: Buffer | null; timestamp: string; _exact: string | null }

function held(text: string | null): string | null {
  return text === null ? null : asText(text)
}

function exact(row: AuditRow): string | null {
  const plain = row.record_id === undefined && TEXTS.every((name) => held(row[name]) === row[name])
  return plain ? null : JSON.stringify(row, [...TEXTS, 'record_id'])
}

export function writeAudit(statement: Statement, { schema, upgraded }: Place, { put, remove }: Commit['audit']): void {
  const record: Column<AuditRow>[] = upgraded ? [['record_id', 'text', (row) => held(row.record_id ?? null)]] : []
  statement.remove(`${schema}.audit_log`, remove, [['id', 'bytea', bytea]])
  statement.upsert(`${schema}.audit_log`, 1, put, [
    ['id', 'bytea', (row) => bytea(row.id)],
    ...TEXTS.map((name): Column<AuditRow> => [name, 'text', (row) => held(row[name])]),
    ['timestamp', 'bigint', (row) => row.timestamp],
    ['_exact', 'text', exact],
    ...record,
  ])
}

export async function readAudit(
  db: PostgresQueryable,
  { schema, upgraded }: Place,
  filter: AuditFilter,
): Promise<{ rows: AuditRow[]; total: number }> {
  const statement = new Statement()
  const text = (value: string): string => statement.bind(asText(value), 'text')
  let where = filter.operation === undefined ? 'WHERE true' : `WHERE operation = ${text(filter.operation)}`
  if (filter.entity_id !== undefined) {
    const entity = text(filter.entity_id)
    const record = upgraded
      ? `record_id = ${entity}`
      : `strpos(_exact, ${text(`"record_id":${JSON.stringify(filter.entity_id)}`)}) > 0`
    where += ` AND (entity_id = ${entity} OR ${record})`
  }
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
    const { actor, operation, entity_id, record_id, reason } =
      row._exact === null ? row : (JSON.parse(row._exact) as Texts)
    const record = typeof record_id === 'string' && { record_id }
    return [{ id: keyOf(row.id), actor, operation, entity_id, ...record, reason, timestamp: Number(row.timestamp) }]
  })
  return { rows: page, total: Number(rows[0]!.total) }
}
