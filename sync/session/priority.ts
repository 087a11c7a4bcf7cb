// The request by which a peer has one space exchanged ahead of all others.

import type { Id } from '../../crypto/bytes.js'
import { id, message } from '../wire/shapes.js'
import type { Request } from './requests.js'
import type { Session } from './session.js'

export const WANTED_FIRST = message('a request for one space first', id)

export const FIRST: Request = {
  kind: 20,
  maxBytes: 64,
  async answer({ follows, sender }, body) {
    const space = WANTED_FIRST.decode(body)
    follows.note(space)
    await sender.sendFirst(space)
  },
}

/**
 * Resolves once each side has dealt with what the other held of a space. It may be called as soon as the other side is
 * proven, so that the wish is there before anything else is sent. Protocol 1 has no way but to sync it all.
 */
export async function exchangeFirst(session: Session, space: Id): Promise<void> {
  const { channel, sender, gate, policy } = session
  if (!session.proven) await session.ready
  if (channel.protocol === 1) return session.exchange()
  // A space that is held here is named only to those who may know of it.
  if ((await policy.replica.spaces([space]))[0] && (await gate.toKnow([space]))[0]!.kind === 'none') return
  await Promise.all([
    session.ready.then(() => sender.sendFirst(space)),
    channel.request(FIRST.kind, WANTED_FIRST.encode(space)),
  ])
}
