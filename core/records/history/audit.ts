// The audit log: the restores and erases that count, which every peer lists, and this node's own snapshots.

import { fromHex, platformBytes, type Bytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { AuditFilter, AuditRow, Storage } from '../../ports/storage.js'
import type { Engine } from '../../state/engine.js'
import { PREFIX } from '../../state/transactions/record-keys.js'
import { withRecordId } from '../../views/render/record-ids.js'
import { Tables } from '../../views/render/tables.js'
import { parsePaging, type Page, type Paging } from './time-machine.js'

export interface AuditEntry {
  /** A uid; `null` when this node itself acted. */
  actor: Bytes | null
  operation: string
  /** A restored or erased document's hash in hex, or a snapshot's id. */
  entity_id: string
  /** The restored document's own `id` field, if it has one. */
  record_id?: string
  reason: string | null
  timestamp: number
}

export interface AuditOptions extends Paging {
  operation?: string
  /** A document's hash in hex, its own `id` field, or a snapshot's id. */
  entity_id?: string
}

const PAGE = 1000
const INDEXED = `${PREFIX.migrated}audit`

/** Rows from before the index by entity are written again, once, which enters them there with their `record_id`. */
async function indexOldRows(engine: Engine): Promise<void> {
  if ((await engine.records([INDEXED]))[0]) return
  for (let offset = 0, more = true; more; offset += PAGE) {
    more = await engine.write(async (transaction) => {
      const { rows } = await engine.storage.audit({ limit: PAGE, offset })
      // Reading a row's document also makes this start again if another process voids the restore meanwhile.
      for (const row of await Promise.all(rows.map((each) => withRecordId(transaction, each))))
        transaction.part(Tables).putAudit(row.id, row)
      if (rows.length < PAGE) (await transaction.scope(INDEXED)).touch()
      return rows.length === PAGE
    })
  }
}

async function rowsOfEntity(engine: Engine, filter: AuditFilter): ReturnType<Storage['audit']> {
  const { storage } = engine
  await indexOldRows(engine)
  // No entity is called '', so an adapter that finds one does not know the filter.
  if ((await storage.audit({ entity_id: '', limit: 1, offset: 0 })).total === 0) return storage.audit(filter)
  const found: AuditRow[] = []
  for (let offset = 0; ; offset += PAGE) {
    const { rows } = await storage.audit({ operation: filter.operation, limit: PAGE, offset })
    const transaction = engine.glance()
    const named = await Promise.all(rows.map((row) => withRecordId(transaction, row)))
    found.push(...named.filter((row) => [row.entity_id, row.record_id].includes(filter.entity_id)))
    if (rows.length < PAGE)
      return { rows: found.slice(filter.offset, filter.offset + filter.limit), total: found.length }
  }
}

/** A hash is stored in lower case. A document's own id is taken as it is written. */
async function rowsNamed(engine: Engine, filter: AuditFilter & { entity_id: string }): ReturnType<Storage['audit']> {
  const found = await rowsOfEntity(engine, filter)
  const entity_id = filter.entity_id.replace(/^(snap-)?[\da-f]{32,}$/i, (hex) => hex.toLowerCase())
  return found.total > 0 || entity_id === filter.entity_id ? found : rowsOfEntity(engine, { ...filter, entity_id })
}

export async function auditPage(engine: Engine, options: AuditOptions): Promise<Page<AuditEntry>> {
  const { operation, entity_id } = options
  if (operation !== undefined && !['RESTORE', 'ERASE', 'SNAPSHOT'].includes(operation)) {
    throw new VarveError(
      'INVALID_ARGUMENT',
      `"operation" is 'RESTORE', 'ERASE' or 'SNAPSHOT', not ${JSON.stringify(operation)}`,
    )
  }
  if (entity_id !== undefined && typeof entity_id !== 'string') {
    throw new VarveError('INVALID_ARGUMENT', `"entity_id" is text: a hash in hex, or a document's own id`)
  }
  const paging = parsePaging(options)
  const { rows, total } = await (entity_id === undefined
    ? engine.storage.audit({ operation, ...paging })
    : rowsNamed(engine, { operation, entity_id, ...paging }))
  const data = rows.map(({ actor, operation, entity_id, record_id, reason, timestamp }) => {
    const uid = actor === null ? null : platformBytes(fromHex(actor)!)
    return { actor: uid, operation, entity_id, ...(record_id !== undefined && { record_id }), reason, timestamp }
  })
  return { data, pagination: { ...paging, total } }
}
