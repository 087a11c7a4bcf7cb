// Which keys a sealed space's content is under.

import type { Change } from '../../format/changes/change.js'
import { contentKeyOf, sealingKeyOf } from '../../format/changes/sealing.js'
import type { KeyLog, MintedKey } from '../../rules/keyring/key-log.js'
import type { Space } from '../spaces/space.js'
import { sealedUnderKey } from './records.js'
import { spaceKeys } from './spaces.js'

/** The keys that content is sealed under, oldest first. */
export async function neededKeys({ transaction, id }: Space, keys: KeyLog): Promise<MintedKey[]> {
  const sealedUnder = new Set((await transaction.scan(sealedUnderKey(id, ''))).map(([key]) => key))
  return [...keys.values()].filter((key) => sealedUnder.has(key.id))
}

/** The key that opens one change's sealed content, and nothing else; `undefined` if this device lacks it. */
export async function contentKeyFor(space: Space, change: Change): Promise<Uint8Array | undefined> {
  const key = sealingKeyOf(change)
  const secret = key && (await spaceKeys(space)).secrets.get(key)
  return secret && contentKeyOf(change, secret)
}
