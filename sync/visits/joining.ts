// Looking at an invitation, and joining by it. The space is pulled into memory, and is stored only once the join is.

import { keyToBytes, type Bytes, type Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { InvitationKeys } from '../../core/format/changes/invitation-keys.js'
import type { InvitationPreview, Replica } from '../../core/ports/replica.js'
import { within } from '../../core/values/within.js'
import type { Verdict } from '../wire/visits.js'
import {
  isUnknown,
  justAsk,
  ownFailure,
  unreachable,
  VISIT_MS,
  type Knock,
  type Outcome,
  type Rounds,
} from './doors.js'
import { copyLogs, heldIdentities, withIdentities } from './pouring.js'
import { scratchOf } from './scratch.js'
import type { Visit } from './visit.js'

function failureOf(outcomes: readonly Outcome<unknown>[]): VarveError {
  if (outcomes.some(({ verdict }) => verdict === 'closed'))
    return new VarveError(
      'INVITATION_CLOSED',
      'this invitation was closed, used up or has expired, or is from before this user left or was removed: ask for a new one',
    )
  if (!isUnknown(outcomes)) return unreachable(outcomes)
  const next = 'its inviter must sync first, with a relay or peer that this device uses'
  return new VarveError('INVITATION_UNKNOWN', `nobody here knows this invitation: ${next}`)
}

/** Pulls the space from each door at which the invitation is open, until `use` succeeds. Gives every outcome if none does. */
async function fromAnyDoor<T extends { verdict: Verdict }>(
  rounds: Rounds,
  replica: Replica,
  keys: InvitationKeys,
  use: (scratch: Replica, visit: Visit) => Promise<T>,
): Promise<T | Outcome<unknown>[]> {
  const knock: Knock = (visit) => visit.prove('invitation', keys.space, keys.signer)
  const asked = await rounds.canvass(knock, justAsk)
  // A join that a close has not seen is void, so one relay's news of it outweighs another's ignorance. Any peer may lie.
  if (asked.some(({ door, verdict }) => door.isRelay && verdict === 'closed')) return asked
  const outcomes: Outcome<unknown>[] = []
  const isOpenAnywhere = asked.some(({ verdict }) => verdict === 'yes')
  for (const first of asked.toSorted((a, b) => Number(b.verdict === 'yes') - Number(a.verdict === 'yes'))) {
    const isWorthTrying = first.verdict === 'yes' || (isOpenAnywhere && first.isSlow)
    const outcome = isWorthTrying
      ? await rounds.visit(first.door, knock, async (visit) => {
          const scratch = scratchOf(replica)
          const verdict = await visit.pull(scratch)
          if (verdict !== 'yes') return { verdict }
          if (await scratch.invitation(keys.space, keys.signer.publicKey)) return use(scratch, visit)
          throw new Error('it did not send the invitation')
        })
      : undefined
    if (outcome?.verdict === 'yes') return outcome.found as T
    outcomes.push(outcome ?? first)
  }
  return outcomes
}

export async function preview(rounds: Rounds, replica: Replica, keys: InvitationKeys): Promise<InvitationPreview> {
  const result = await fromAnyDoor(rounds, replica, keys, async (scratch) => {
    const shown = await scratch.preview(keys)
    return { verdict: shown ? 'yes' : 'closed', shown } as const
  })
  if (Array.isArray(result)) throw failureOf(result)
  return result.shown!
}

export async function join(rounds: Rounds, replica: Replica, uid: Id, keys: InvitationKeys): Promise<Bytes> {
  const { space } = keys
  const isMember = async (): Promise<boolean> => (await replica.membership(uid, space)).isMember
  // A member who has not heard of this invitation may not have heard of their own removal either.
  if (!((await isMember()) && (await replica.invitation(space, keys.signer.publicKey)))) {
    const result = await fromAnyDoor(rounds, replica, keys, (scratch, visit) =>
      bring(replica, uid, keys, scratch, visit),
    )
    if (Array.isArray(result)) {
      // This user may have spent it, on another device or in a call whose answer was lost.
      const spent = result.filter(({ verdict }) => verdict === 'closed')
      await Promise.all(spent.map(({ door }) => rounds.exchange(door)))
      if (!(await isMember())) throw failureOf(result)
    }
  }
  // A relay with an allow-list may have turned this uid away until now.
  for (const door of rounds.doors) door.session().catch(() => {})
  await readable(rounds, replica, uid, space)
  return keyToBytes(space)
}

async function bring(
  replica: Replica,
  uid: Id,
  keys: InvitationKeys,
  scratch: Replica,
  visit: Visit,
): Promise<{ verdict: Verdict }> {
  const copy = (from: Replica, to: Replica): Promise<void> =>
    heldIdentities(from, [uid]).then((logs) => copyLogs(from, logs, to))
  await copy(replica, scratch).catch(ownFailure)
  // Whether the invitation counts depends on what this door sent, and another may send more.
  const change = await scratch
    .signJoin(uid, keys)
    .catch((error: VarveError) => (error.code === 'INVITATION_CLOSED' ? null : ownFailure(error)))
  if (change === null) return { verdict: 'closed' }
  if (change) {
    // Signing may have given the identity its sealing keys.
    await copy(scratch, replica).catch(ownFailure)
    const verdict = await visit.join(scratch, await heldIdentities(scratch, [uid]), change)
    if (verdict !== 'yes') return { verdict }
    await scratch.intake({ from: 'carrier' }).offer([change])
  }
  visit.close()
  await copyLogs(scratch, await withIdentities(scratch, keys.space), replica).catch(ownFailure)
  return { verdict: 'yes' }
}

/** The invitation carries the keys, so this is at once, unless its inviter lacked some. Then a member must hand them on. */
async function readable(rounds: Rounds, replica: Replica, uid: Id, space: Id): Promise<void> {
  let wake = (): void => {}
  const stop = replica.onCommit(() => wake())
  try {
    for (const until = performance.now() + VISIT_MS; performance.now() < until;) {
      const news = new Promise<void>((resolve) => (wake = resolve))
      await replica.healed({ now: true })
      if ((await replica.membership(uid, space)).isReadable) return
      await within(250, news)
      rounds.signal.throwIfAborted()
    }
  } finally {
    stop()
  }
  const next = 'it shows by itself once a member who has them has been online'
  throw new VarveError('UNREACHABLE', `this user has joined, but the space's keys or content have not come: ${next}`)
}
