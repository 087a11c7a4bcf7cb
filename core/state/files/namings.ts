// Which changes name each file. It is read from terms, so a relay knows it as well as a reader.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Create } from '../../format/changes/operation.js'
import type { FileRef } from '../../ports/files.js'
import type { Held } from '../../rules/order/placement.js'
import type { Space } from '../spaces/space.js'
import { countKey, PREFIX, type RecordKey } from '../transactions/record-keys.js'
import { fileKey, holdingOf, namingsKey, putHolding } from './holdings.js'

/** `hidden`: the change is void, or erased and not yet purged. */
export type Naming = 'live' | 'hidden'

export function namingKey(file: FileRef, index: number | undefined): RecordKey<[change: Id, Naming]> {
  return PREFIX.naming + fileKey(file) + (index === undefined ? '' : countKey(index))
}

export function filesOf({ space, operation }: Held): FileRef[] {
  return ((operation as Partial<Create>).files ?? []).map(([id, size]) => ({ space, id: toId(id), size }))
}

/** Notes how a change names its files. With `undefined` it is purged, and a file that no other change names goes. */
export async function noteNaming(space: Space, change: Held, naming: Naming | undefined): Promise<void> {
  const { scope, transaction } = space
  for (const file of filesOf(change)) {
    const was = (await scope.get(namingKey(file, change.index)))?.[1]
    if (was === naming) continue
    scope.put(namingKey(file, change.index), naming && [change.id, naming])
    const old = (await scope.get(namingsKey(file))) ?? { live: 0, kept: 0, author: change.author }
    const live = old.live + Number(naming === 'live') - Number(was === 'live')
    const kept = old.kept + Number(naming !== undefined) - Number(was !== undefined)
    scope.put(
      namingsKey(file),
      kept > 0 ? { live, kept, author: naming === 'live' ? change.author : old.author } : undefined,
    )
    const holding = kept === 0 || live > 0 !== old.live > 0 ? await holdingOf(transaction, file) : undefined
    if (!holding) continue
    // An erase has turned void. The relays may have purged the file meanwhile, so whoever still has it offers it again.
    const isBack = was === 'hidden' && naming === 'live' && holding.isWhole && !holding.paid
    const next = isBack ? { ...holding, own: holding.own ?? 'brought', relays: [], isSpread: false } : holding
    await putHolding(space, file, kept > 0 ? next : undefined)
  }
}
