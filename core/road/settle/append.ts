// The first step of the road: a verified change, written here or elsewhere, joins its space's log.

import { concat, type Id } from '../../../crypto/bytes.js'
import { changeSize, isGenesis, parentsOf, type Change } from '../../format/changes/change.js'
import { saltOf, type Create, type Operation } from '../../format/changes/operation.js'
import { unplaced, type Held } from '../../rules/order/placement.js'
import { noteKeys } from '../../state/keys/keys.js'
import { noteWriter } from '../../state/keys/writers.js'
import { Space } from '../../state/spaces/space.js'
import { walkBetween } from '../../state/spaces/walk.js'

function begin(space: Space, genesis: Change, { type }: Create): void {
  const { id, author: owner } = genesis
  const empty = { heads: [], length: 0, bytes: 0, epoch: 0, groups: [], inherits: undefined }
  const exposure = owner === id ? 'public' : 'gated'
  space.scope.touch({ revision: 0, type, owner, salt: concat(saltOf(genesis)), exposure, ...empty })
}

/**
 * The lowest index that is not in the past of a new change which does not follow all the heads. A data change gets one
 * only where that takes no walk.
 */
async function floorOf(space: Space, change: Held, heads: readonly Id[]): Promise<number | undefined> {
  const dep = change.deps.length === 1 ? space.held(change.deps[0]!)! : undefined
  if (dep?.floor !== undefined) return dep.floor < dep.index ? dep.floor : dep.index + 1
  if (!change.control) return undefined
  let floor = change.index
  await walkBetween(space, { known: parentsOf(change), tips: heads }, (outside) => (floor = outside.index))
  return floor
}

/** Adds a change to its space's log. Its parents must be held, and loaded. Call `settle` afterwards. */
export async function append(space: Space, change: Change, operation: Operation): Promise<Held> {
  if (isGenesis(change)) begin(space, change, operation as Create)
  const { heads, length } = space.record!
  const parents = parentsOf(change).map((id) => space.held(id)!)
  const held = unplaced(change, length, parents, operation)
  const beside = heads.filter((head) => !change.deps.includes(head))
  held.floor = beside.length === 0 ? length : await floorOf(space, held, heads)
  space.appended.push(space.keep(held))
  space.unsettled = Math.min(space.unsettled, length)
  space.grow(beside.length === 0 ? [change.id] : [...beside, change.id].sort(), changeSize(change))
  await (space.isIdentity ? noteKeys(space, held) : noteWriter(space, held))
  return held
}
