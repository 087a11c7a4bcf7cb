// A snapshot: every document of a type at a time, recorded in the audit log.

import { idToHex, toHex, toKey, type Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { Engine } from '../../state/engine.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { normalizeValue } from '../../values/normalize.js'
import { isoTime, parseTime, type TimeInput } from '../../values/time.js'
import type { Fields } from '../../values/value.js'
import { Tables } from '../../views/render/tables.js'
import type { Types } from '../../views/types/types.js'
import type { TimeMachine } from './time-machine.js'

export interface SnapshotOptions {
  /** Now, unless given. A time in the future is refused. */
  at?: TimeInput
  reason?: string
  /** On Node: a folder, or `s3://bucket/prefix`. Unless given, the folder `archive` beside a SQLite database. */
  location?: string
}

export interface Snapshot {
  snapshot_id: string
  /** The type. */
  schema: string
  /** The time that it shows. */
  timestamp: number
  status: 'completed'
  /** The documents, masked, as `at` gives them. */
  documents(): AsyncGenerator<Fields>
}

interface Internals {
  engine: Engine
  types: Types
  timeMachine: TimeMachine
}

/** Checks a request, and writes its row of the audit log, in one transaction with whatever `alongside` writes. */
export async function recordSnapshot<T>(
  { engine, types, timeMachine }: Internals,
  type: string,
  { at, reason, actor }: SnapshotOptions & { actor?: Id | undefined },
  alongside: (transaction: Transaction, id: string, at: number) => Promise<T>,
): Promise<T> {
  const timestamp = engine.now()
  const time = at === undefined ? timestamp : parseTime(at, 'at')
  if (time > timestamp) {
    throw new VarveError(
      'INVALID_ARGUMENT',
      `"at" is in the future, since it is ${isoTime(timestamp)} here: give an earlier time, or none for now`,
    )
  }
  if (reason !== undefined && typeof normalizeValue(reason, 'reason') !== 'string') {
    throw new VarveError('INVALID_ARGUMENT', '"reason" must be text')
  }
  await types.rendering(type)
  await timeMachine.view(type)
  const id = engine.random(12)
  const row = {
    id: toKey(id),
    operation: 'SNAPSHOT',
    entity_id: `snap-${toHex(id)}`,
    reason: reason ?? null,
    timestamp,
  }
  return engine.write((transaction) => {
    transaction.part(Tables).putAudit(row.id, { ...row, actor: actor ? idToHex(actor) : null })
    return alongside(transaction, row.entity_id, time)
  })
}

/** Where there are no files to write: the documents are read from the store when they are asked for. */
export function takeSnapshot(internals: Internals, type: string, options: SnapshotOptions): Promise<Snapshot> {
  return recordSnapshot<Snapshot>(internals, type, options, async (_, snapshot_id, timestamp) => ({
    snapshot_id,
    schema: type,
    timestamp,
    status: 'completed',
    async *documents() {
      for await (const page of internals.timeMachine.documentsAt(type, timestamp)) yield* page
    },
  }))
}
