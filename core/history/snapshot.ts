// A snapshot: every document of a type at a time, recorded in the audit log.

import { toHex, toKey } from '../../crypto/bytes.js'
import type { Engine } from '../engine/engine.js'
import { VarveError } from '../errors.js'
import { Tables } from '../render/tables.js'
import type { Types } from '../render/types.js'
import { normalizeValue } from '../values/normalize.js'
import { parseTime, type TimeInput } from '../values/time.js'
import type { Fields } from '../values/value.js'
import type { TimeMachine } from './time-machine.js'

export interface SnapshotOptions {
  /** Now, unless given. */
  at?: TimeInput
  reason?: string
}

export interface Snapshot {
  snapshot_id: string
  /** The type. */
  schema: string
  /** The time that it shows. */
  timestamp: number
  /** The documents, masked, as `at` gives them. */
  documents(): AsyncGenerator<Fields>
}

export async function takeSnapshot(
  { engine, types, timeMachine }: { engine: Engine; types: Types; timeMachine: TimeMachine },
  type: string,
  { at, reason }: SnapshotOptions,
): Promise<Snapshot> {
  const now = engine.now()
  const timestamp = at === undefined ? now : parseTime(at, 'at')
  if (reason !== undefined && typeof normalizeValue(reason, 'reason') !== 'string') {
    throw new VarveError('INVALID_ARGUMENT', '"reason" must be text')
  }
  await types.rendering(type)
  await timeMachine.view(type)
  const id = engine.random(12)
  const snapshot_id = `snap-${toHex(id)}`
  const row = { id: toKey(id), actor: null, operation: 'SNAPSHOT', entity_id: snapshot_id, reason: reason ?? null, timestamp: now }
  await engine.write(async (transaction) => transaction.part(Tables).putAudit(row.id, row))
  return {
    snapshot_id,
    schema: type,
    timestamp,
    async *documents() {
      for await (const page of timeMachine.documentsAt(type, timestamp)) yield* page.documents
    },
  }
}
