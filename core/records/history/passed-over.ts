// Finds the edits that count but do nothing, since their document is deleted at their place in its order.

import type { Id } from '../../../crypto/bytes.js'
import { byPosition, counts, type Held } from '../../rules/order/placement.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import type { Space } from '../../state/spaces/space.js'
import { isPassedOver } from '../../views/render/fold.js'
import { findDocument, type Found } from '../../views/render/lookup.js'
import { checkpointAt, foldFrom } from '../../views/render/timeline.js'
import { lastVersion } from './last-version.js'
import { frameOf } from './moments.js'

/** In the document's order. It reads the whole history. */
export async function passedOverIds({ space, state }: Found): Promise<Id[]> {
  if (space.format === 2) return []
  const ids: Id[] = []
  let before = await checkpointAt(space, state.info, 1)
  for await (const [change, after] of foldFrom(space, state.info, before, state.frame.version)) {
    if (isPassedOver(before.frame, change)) ids.push(change.id)
    before = after
  }
  return ids
}

export async function wasPassedOver(space: Space, change: Held): Promise<boolean> {
  if (!counts(change) || space.format === 2) return false
  await loadOperations(space.transaction.environment, [change])
  const found = change.operation!.kind === 'edit' && (await findDocument(space.transaction, change.target))
  if (!found) return false
  return isPassedOver(await frameOf(found, await lastVersion(found, (event) => byPosition(event, change) < 0)), change)
}
