// Drops content for good, once an erase has outlasted the grace period. Headers and terms stay.

import type { Id } from '../../../crypto/bytes.js'
import { barePayload, envelopeOf, type Change } from '../../format/changes/change.js'
import type { Held } from '../../rules/order/placement.js'
import { noteNaming } from '../../state/files/namings.js'
import { erasedKey } from '../../state/spaces/erasures.js'
import { noteRemnant } from '../../state/spaces/news.js'
import type { Space } from '../../state/spaces/space.js'
import { purgeKey } from '../../state/transactions/chores.js'
import { changesOf, refund } from './erasing.js'

/** Takes a change's content out of the log, and has its traces scrubbed later. Gives whether it had any. */
export function dropContent(space: Space, change: Held): boolean {
  if (envelopeOf(change as Change).content.length === 0) return false
  Object.assign(change, { payload: barePayload(change as Change), opened: undefined })
  if (change.index < space.stored) space.supplied.add(change)
  noteRemnant(space, change.time)
  return true
}

/** It does nothing unless the document has been erased since that very time. */
export async function purge(space: Space, document: Id, since: number): Promise<void> {
  const { scope, transaction } = space
  transaction.written.set(purgeKey(since, space.id, document), undefined)
  transaction.mutations++
  const erased = await scope.get(erasedKey(document))
  if (erased?.since !== since) return
  const changes = await changesOf(space, document)
  for (const change of changes) {
    dropContent(space, change)
    await noteNaming(space, change, undefined)
  }
  await refund(
    space,
    changes.filter(({ index }) => index >= (erased.purged ?? 0)),
    1,
  )
  scope.put(erasedKey(document), { ...erased, purged: space.length })
  // So that a commit does not grow without bound.
  transaction.mutations += changes.length
}
