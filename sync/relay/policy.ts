// Whom a relay serves, and what it takes from them.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Replica } from '../../core/ports/replica.js'
import type { Policy } from '../session/policy.js'
import { Mailboxes } from '../visits/mailboxes.js'
import type { HouseRules } from '../visits/reception.js'
import { gathering } from './gathering.js'
import { Stay, withGuests } from './guests.js'
import { charge, type Tariff } from './quota.js'

interface Terms extends Tariff {
  guests?: boolean
  limits: { waitingBytes: number; timeoutMs: number; requestsPerSecond: number; guessesPerSecond?: number }
}

export function relayPolicy(
  replica: Replica,
  { allowed, guests, quota, limits }: Terms,
  onRefusal: (uid: Id | undefined, reason: string) => void,
): Policy {
  const policy: Policy = {
    replica,
    uid: undefined,
    maxWaitingBytes: limits.waitingBytes,
    silenceMs: limits.timeoutMs,
    requestsPerSecond: limits.requestsPerSecond,
    gather: gathering(),
    follows: async () => [],
    entrusts: () => false,
    shuns: () => false,
    accepts: () => true,
    welcome(uid) {
      if (allowed && !(uid && allowed.has(uid)))
        throw new VarveError('REFUSED', "this uid is not on the relay's allow-list")
    },
    async charge(sender, addition, ledger) {
      const refusal = sender
        ? await charge({ quota, allowed }, sender, addition, ledger)
        : 'the relay stores nothing for a peer with no uid'
      if (refusal) onRefusal(sender?.uid, refusal)
      return refusal
    },
  }
  return allowed && guests ? { ...policy, forSession: () => withGuests(policy, allowed) } : policy
}

/** How a relay receives visitors. */
export function houseRules(replica: Replica, { allowed, guests, limits }: Terms): HouseRules {
  const rules = { mailboxes: new Mailboxes(), guessesPerSecond: limits.guessesPerSecond }
  if (!allowed) return rules
  return {
    ...rules,
    admits: (inviter, uid) => (!!uid && allowed.has(uid)) || (!!guests && allowed.has(inviter)),
    serves: async (uid) => allowed.has(uid) || (!!guests && !!(await Stay.of(replica, allowed, uid))),
    sponsorOf: (uid, inviter) => (allowed.has(uid) ? undefined : inviter),
  }
}
