// Renders content that has come after its change was placed.

import { envelopeOf, type Change } from '../../format/changes/change.js'
import type { Held } from '../../rules/order/placement.js'
import { missingKey } from '../../state/keyring/records.js'
import type { Space } from '../../state/spaces/space.js'
import { reopen } from '../../views/render/render.js'

/** Gives held changes the content that they lacked. Those that lack none are passed over. */
export async function supply(space: Space, changes: readonly Change[]): Promise<void> {
  const whole = changes.filter((change) => change.format === 2 && envelopeOf(change).content.length > 0)
  const marks = await space.scope.getMany(whole.map(({ id }) => missingKey(space.id, id)))
  const supplied: Held[] = []
  for (const change of whole.filter((_, i) => marks[i])) {
    const held = space.held(change.id)!
    held.payload = change.payload
    if (held.index < space.stored) space.supplied.add(held)
    space.scope.put(missingKey(space.id, change.id), undefined)
    supplied.push(held)
  }
  if (supplied.length > 0) await reopen(space, supplied)
}
