// The audit log: the restores that count, which every peer lists, and this node's own snapshots.

import { fromHex, platformBytes, type Bytes } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { Engine } from '../../state/engine.js'
import { parsePaging, type Page, type Paging } from './time-machine.js'

export interface AuditEntry {
  /** A uid; `null` when this node itself acted. */
  actor: Bytes | null
  operation: string
  /** A restored document's hash in hex, or a snapshot's id. */
  entity_id: string
  reason: string | null
  timestamp: number
}

export async function auditPage(engine: Engine, options: Paging & { operation?: string }): Promise<Page<AuditEntry>> {
  const { operation } = options
  if (operation !== undefined && operation !== 'RESTORE' && operation !== 'SNAPSHOT') {
    throw new VarveError('INVALID_ARGUMENT', `"operation" is 'RESTORE' or 'SNAPSHOT', not ${JSON.stringify(operation)}`)
  }
  const paging = parsePaging(options)
  const { rows, total } = await engine.storage.audit({ operation, ...paging })
  const data = rows.map(({ actor, operation, entity_id, reason, timestamp }) => {
    return { actor: actor === null ? null : platformBytes(fromHex(actor)!), operation, entity_id, reason, timestamp }
  })
  return { data, pagination: { ...paging, total } }
}
