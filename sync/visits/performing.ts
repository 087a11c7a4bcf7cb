// Reads an errand's code or phrase, and makes the visits that it calls for.

import type * as Work from '../../core/fronts/store/work.js'
import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { loadLater } from '../../core/fronts/later.js'
import type { Policy } from '../session/policy.js'
import { doorsOf, Rounds, VISIT_MS } from './doors.js'
import type { Errand, ErrandHost } from './errands.js'
import { findIdentity } from './finding.js'
import { join, preview } from './joining.js'
import { answerRequest, awaitGrant, collectRequest } from './linking.js'

/** Each peer's joins that are under way, by space, so that two calls at once sign one join. */
const joining = new WeakMap<ErrandHost, Map<Id, Promise<unknown>>>()

export async function perform(errand: Errand, policy: Policy, host: ErrandHost, signal: AbortSignal): Promise<unknown> {
  // An import of these would split the store's later code into more chunks.
  const { InvitationKeys, LinkCode, phraseSigner } = await loadLater<typeof Work>()
  const [{ kind, secret }, { replica, uid }] = [errand, policy]
  const doors = doorsOf(host.node, host.targets(), host.hub.sessions)
  const anywhere = new Rounds(host.node, doors, signal, Math.min(VISIT_MS, policy.silenceMs))
  // A relay holds a post for some seconds before it replies, whatever this peer's own limit is.
  const atRelays = new Rounds(
    host.node,
    doors.filter(({ isRelay }) => isRelay),
    signal,
    VISIT_MS,
  )
  if (kind === 'preview') return preview(anywhere, replica, InvitationKeys.fromCode(secret))
  if (kind === 'findIdentity') return findIdentity(anywhere, replica, phraseSigner(secret))
  if (errand.kind === 'awaitGrant') return awaitGrant(atRelays, replica, LinkCode.parse(secret), errand.letter)
  if (!uid) throw new VarveError('NOT_SIGNED_IN', 'this needs a peer that has a "uid"')
  if (kind === 'collectRequest') return collectRequest(atRelays, LinkCode.parse(secret))
  if (kind === 'answerRequest') return answerRequest(atRelays, uid, LinkCode.parse(secret))
  const keys = InvitationKeys.fromCode(secret)
  return inTurn(host, keys.space, async () => {
    const hash = await join(anywhere, replica, uid, keys)
    await host.heed(keys.space)
    return hash
  })
}

function inTurn(host: ErrandHost, space: Id, start: () => Promise<unknown>): Promise<unknown> {
  const joins = joining.get(host) ?? joining.set(host, new Map()).get(host)!
  const done = (joins.get(space) ?? Promise.resolve()).then(start, start)
  joins.set(space, done)
  return done.finally(() => joins.get(space) === done && joins.delete(space))
}
