// A mint's grounds: the control changes on which its choice of readers rests, one for each key that has signed any.
// Where a relay hides such a key, a removal by it is void, and a device there would hand the new key to the removed.

import type { Id } from '../../../crypto/bytes.js'
import { MAX_GROUNDS } from '../../format/shapes/keyring.js'
import type { MintedKey } from '../../rules/keyring/key-log.js'
import type { Held } from '../../rules/order/placement.js'
import type { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'

/** The first control change by a key that has counted here. */
function groundKey(space: Id, signing = ''): RecordKey<[index: number, change: Id]> {
  return PREFIX.ground + space + signing
}

export async function noteGround({ scope, id }: Space, change: Held): Promise<void> {
  const key = groundKey(id, change.author + change.signer)
  if (!(await scope.get(key))) scope.put(key, [change.index, change.id])
}

/** For a mint that follows all that is held. */
export async function presentGrounds({ transaction, id }: Space): Promise<Id[]> {
  const grounds = (await transaction.scan(groundKey(id))).map(([, ground]) => ground).sort(([a], [b]) => a - b)
  return grounds.slice(-MAX_GROUNDS).map(([, change]) => change)
}

/** Whose identity lacks, as far as it is held, the signer of a key's mint or of one of its grounds. It only ever ends. */
export async function hiddenBehind(space: Space, key: MintedKey): Promise<Id | undefined> {
  for (const [i, change] of (await space.load([key.id, ...key.grounds])).entries()) {
    if (change?.fault === 'unlisted') return change.author
    if (i > 0 && !change?.control) return key.author
  }
}
