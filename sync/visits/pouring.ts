// Moves whole logs, for a visit: there is no session to find what the other side has.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Change } from '../../core/format/changes/change.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { logPages } from '../../core/ports/log-pages.js'
import type { Replica, SpaceSummary } from '../../core/ports/replica.js'
import type { Outbox } from '../session/outbox.js'

/** The identities' logs among these that are held. */
export async function heldIdentities(replica: Replica, uids: readonly Id[]): Promise<SpaceSummary[]> {
  return (await replica.spaces(uids)).flatMap((log) => (log?.type === IDENTITY_TYPE ? log : []))
}

/** A space as it stands, after the identities that travel with it. */
export async function withIdentities(replica: Replica, id: Id): Promise<SpaceSummary[]> {
  const [space] = await replica.spaces([id])
  return space ? [...(await heldIdentities(replica, await replica.identitiesOf(id))), space] : []
}

/** Sends logs as batches, for as long as `mayGoOn` says so before each. Gives whether all was sent. */
export async function pour(
  replica: Replica,
  logs: readonly SpaceSummary[],
  outbox: Outbox,
  mayGoOn: () => Promise<boolean> = async () => true,
): Promise<boolean> {
  let isAllowed = true
  let pending: Change[] = []
  const gate = async (changes: Change[]): Promise<Change[]> => {
    isAllowed = await mayGoOn()
    return isAllowed ? changes : []
  }
  const send = async (all: boolean): Promise<void> => {
    for (let count; isAllowed && ((count = outbox.fit(pending)) < pending.length || (all && count > 0));)
      await outbox.send(pending.splice(0, count), gate)
  }
  for (const { id, length } of logs) {
    for await (const changes of logPages(replica, id, [[0, length]])) {
      pending = pending.concat(changes)
      await send(false)
      if (!isAllowed) return false
    }
  }
  await send(true)
  await outbox.acknowledged()
  return isAllowed
}

/** Stores in one replica what another holds of some logs. */
export async function copyLogs(from: Replica, logs: readonly SpaceSummary[], to: Replica): Promise<void> {
  const intake = to.intake({ from: 'carrier' })
  try {
    for (const { id, length } of logs) {
      for await (const changes of logPages(from, id, [[0, length]])) {
        const [rejected] = (await intake.offer(changes, await from.vouchers(changes))).rejected
        if (rejected) throw new VarveError('SYNC_FAILED', `what was fetched cannot be stored: ${rejected.reason}`)
      }
    }
  } finally {
    intake.close()
  }
}
