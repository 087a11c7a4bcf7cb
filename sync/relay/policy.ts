// Whom a relay serves, and what it takes from them.

import type { Id } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import type { Replica } from '../../core/ports/replica.js'
import type { Policy } from '../session/policy.js'
import { charge, type Tariff } from './quota.js'

interface Terms extends Tariff {
  limits: { waitingBytes: number; timeoutMs: number; requestsPerSecond: number }
}

export function relayPolicy(
  replica: Replica,
  { allowed, quota, limits }: Terms,
  onRefusal: (uid: Id | undefined, reason: string) => void,
): Policy {
  let turn: Promise<void> | undefined
  return {
    replica,
    uid: undefined,
    maxWaitingBytes: limits.waitingBytes,
    silenceMs: limits.timeoutMs,
    requestsPerSecond: limits.requestsPerSecond,
    gather: () => (turn ??= new Promise<void>((resume) => setTimeout(resume)).then(() => (turn = undefined))),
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
}
