// Whom a peer trusts with its spaces, and which new ones it takes.

import { keyToBytes, type Bytes, type Id } from '../crypto/bytes.js'
import { VarveError } from '../core/errors.js'
import type { Replica } from '../core/ports/replica.js'
import type { Choices } from './choices.js'
import type { Policy } from './session/policy.js'

interface Terms {
  uid: Id | undefined
  choices: Choices
  relayIds: readonly (string | undefined)[]
  accept: ((space: { hash: Bytes; type: string; owner: Bytes }) => boolean | Promise<boolean>) | undefined
  timeoutMs: number
  maxWaitingBytes: number | undefined
}

export function peerPolicy(
  replica: Replica,
  { uid, choices, relayIds, accept, timeoutMs, maxWaitingBytes }: Terms,
  onError: (error: VarveError) => void,
): Policy {
  async function ask({ space, type, owner }: Parameters<Policy['accepts']>[0]): Promise<boolean> {
    try {
      return (await accept!({ hash: keyToBytes(space), type, owner: keyToBytes(owner) })) !== false
    } catch (cause) {
      onError(new VarveError('LISTENER_FAILED', 'accept threw, so a space was declined', { cause }))
      return false
    }
  }
  return {
    replica,
    uid,
    maxWaitingBytes,
    silenceMs: timeoutMs,
    requestsPerSecond: Infinity,
    follows: async () => choices.followed(),
    entrusts: (remotePeer) => relayIds.includes(remotePeer),
    welcome: () => {},
    shuns: (space) => choices.of(space) === false,
    accepts: (offer) => choices.of(offer.space) || !accept || ask(offer),
  }
}
