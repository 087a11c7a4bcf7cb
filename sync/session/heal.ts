// The request by which a peer waits for the keys that another owes it. Healing itself never sends one, so two peers
// cannot wait for each other.

import { within } from '../../core/values/within.js'
import { PATIENCE } from '../wire/messages.js'
import type { Request } from './requests.js'
import type { Session } from './session.js'

export const MAX_HEALING_MS = 10_000

export const HEAL: Request = {
  kind: 12,
  maxBytes: 16,
  async answer(session, body) {
    const ms = Math.min(PATIENCE.decode(body), MAX_HEALING_MS)
    await session.receiver.settled()
    await session.host.caughtUp()
    if (session.sender.sharesFormat2) await within(ms, session.policy.replica.healed())
    await session.flush()
  },
}

/** Resolves once the other side has healed, or waited `ms` to, and what it wrote has come. */
export async function healedThere({ channel, policy }: Session, ms: number): Promise<void> {
  await channel.request(HEAL.kind, PATIENCE.encode(Math.floor(Math.min(ms, policy.silenceMs / 2))))
}
