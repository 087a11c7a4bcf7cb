// Fetches an identity's log for someone who has its recovery phrase, and nothing else.

import { keyToBytes, type Bytes } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Signer } from '../../core/format/changes/change.js'
import { NOBODY, type Replica } from '../../core/ports/replica.js'
import { isUnknown, unreachable, type Rounds } from './doors.js'
import { copyLogs, heldIdentities } from './pouring.js'
import { scratchOf } from './scratch.js'

// The phrase opens the sealing keys in the log that is held when it is used, so the newest copy is worth a wait.
const GRACE_MS = 3000

/** Stores the log, and gives the uid. */
export async function findIdentity(rounds: Rounds, replica: Replica, recovery: Signer): Promise<Bytes> {
  const outcomes = await rounds.canvass(
    (visit) => visit.prove('recovery', NOBODY, recovery),
    async (visit) => {
      const scratch = scratchOf(replica)
      await visit.pull(scratch)
      const logs = await heldIdentities(scratch, await scratch.identitiesRecoveredBy(recovery.publicKey))
      return { verdict: logs.length > 0 ? 'yes' : 'unknown', scratch, logs } as const
    },
    GRACE_MS,
  )
  for (const { found } of outcomes) if (found) await copyLogs(found.scratch, found.logs, replica)
  const [uid] = await replica.identitiesRecoveredBy(recovery.publicKey)
  if (uid) return keyToBytes(uid)
  if (!isUnknown(outcomes)) throw unreachable(outcomes)
  const next = 'it may be for another app or relay, or its devices may never have synced'
  throw new VarveError('UNKNOWN_IDENTITY', `the phrase is well formed, but nobody here has its identity: ${next}`)
}
