// Reads the bodies of held changes, from the archive where they have moved there.

import { VarveError } from '../../errors.js'
import type { Change } from '../../format/changes/change.js'
import { readOperation } from '../../format/changes/operation.js'
import type { Held } from '../../rules/order/placement.js'
import { shortId } from '../../values/ids.js'
import type { Environment } from '../transactions/transaction.js'

const fetched = new WeakSet<object>()

/**
 * Fills in the payloads that have moved to the archive. Work that may be in the write queue passes its transaction's
 * environment: it then leaves the queue while they are fetched, and runs again.
 */
export async function loadPayloads(
  environment: Pick<Environment, 'archive'>,
  changes: readonly Pick<Held, 'id' | 'space' | 'index' | 'time' | 'payload'>[],
): Promise<void> {
  const archived = changes.filter((change) => change.payload === null)
  if (archived.length === 0) return
  if (!environment.archive) {
    const message = `the change ${shortId(archived[0]!.id)} is in the archive: open the store with its archive`
    throw new VarveError('ARCHIVE_NEEDED', message)
  }
  const payloads = await environment.archive.payloads(archived)
  archived.forEach((change, i) => fetched.add(Object.assign(change, { payload: payloads[i]! })))
}

/** Whether a change's payload was filled in from the archive, and so is not in the database. */
export function isFromArchive(change: Held): boolean {
  return fetched.has(change)
}

/** Fills in each change's `operation`. */
export function loadOperations(environment: Pick<Environment, 'archive'>, changes: readonly Held[]): Promise<void> {
  const unread = changes.filter((change) => change.operation === undefined)
  if (unread.length === 0) return Promise.resolve()
  return loadPayloads(environment, unread).then(() => {
    for (const change of unread) change.operation = readOperation(change as Change)
  })
}
