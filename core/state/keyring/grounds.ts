// A mint's grounds: the control changes on which its choice of readers rests, one for each key that has signed any.
// Where a relay hides such a key, a removal by it is void, and a device there would hand the new key to the removed.

import type { Id } from '../../../crypto/bytes.js'
import { MAX_GROUNDS } from '../../format/shapes/keyring.js'
import type { MintedKey } from '../../rules/keyring/key-log.js'
import type { Held } from '../../rules/order/placement.js'
import type { Space } from '../spaces/space.js'
import { PREFIX, type RecordKey } from '../transactions/record-keys.js'

/** The first control change by a key that has counted here. */
type Ground = Pick<Held, 'id' | 'index'>

function groundKey(space: Id, signing = ''): RecordKey<Ground> {
  return PREFIX.ground + space + signing
}

export async function noteGround({ scope, id }: Space, change: Held): Promise<void> {
  const key = groundKey(id, change.author + change.signer)
  if (!(await scope.get(key))) scope.put(key, { id: change.id, index: change.index })
}

/** Those of a mint that follows all that is held. */
export async function presentGrounds({ transaction, id }: Space): Promise<Ground[]> {
  const grounds = (await transaction.scan(groundKey(id))).map(([, ground]) => ground)
  return grounds.sort((a, b) => a.index - b.index).slice(-MAX_GROUNDS)
}

/** Whose identity lacks, as far as it is held, the signer of a key's mint or of one of its grounds. It only ever ends. */
export async function hiddenBehind(space: Space, key: MintedKey): Promise<Id | undefined> {
  for (const [i, change] of (await space.load([key.id, ...key.grounds])).entries()) {
    if (change?.fault === 'unlisted') return change.author
    if (i > 0 && !change?.control) return key.author
  }
}
