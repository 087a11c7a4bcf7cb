// Finds all that the other side of a session is to have.

import type { Id } from '../../crypto/bytes.js'
import { IDENTITY_TYPE } from '../../core/format/changes/operation.js'
import { NOBODY, type SpaceSummary } from '../../core/ports/replica.js'
import type { Session } from './session.js'

/** Tracks it, and gives what that side may read whole, identities included, or in part. */
export async function survey(session: Session): Promise<{ whole: SpaceSummary[]; past: Id[] }> {
  const { policy, reader, entrusted, sender, gate, credentials } = session
  const { replica } = policy
  const shared = reader === NOBODY ? [] : await replica.sharedWith(reader)
  const ids = [...new Set([...shared.map(({ space }) => space), ...(entrusted ? await policy.follows() : [])])]
  for (const id of ids) sender.track(id, false)
  const held = (await replica.spaces(ids)).filter((space) => space !== undefined)
  const access = await gate.toHave(held.map(({ id }) => id))
  const whole = held.filter((_, i) => access[i]!.kind === 'all')
  const uids = new Set(credentials.identities)
  for (const named of await Promise.all(whole.map(({ id }) => replica.identitiesOf(id))))
    for (const uid of named) uids.add(uid)
  for (const uid of uids) sender.track(uid, true)
  const past = held.filter((_, i) => access[i]!.kind === 'past').map(({ id }) => id)
  const logs = (await replica.spaces([...uids])).filter((log) => log?.type === IDENTITY_TYPE) as SpaceSummary[]
  return { whole: [...new Map([...logs, ...whole].map((space) => [space.id, space])).values()], past }
}
