// The first step of the road: a verified change, written here or elsewhere, joins its space's log.

import { concat } from '../../../crypto/bytes.js'
import { changeSize, isGenesis, parentsOf, wholeSize, type Change } from '../../format/changes/change.js'
import { saltOf, type Create, type KeyChange, type Operation } from '../../format/changes/operation.js'
import { unplaced, type Held } from '../../rules/order/placement.js'
import { missingKey } from '../../state/keyring/records.js'
import { noteKeys } from '../../state/keys/keys.js'
import { noteWriter, writerKey } from '../../state/keys/writers.js'
import { Space } from '../../state/spaces/space.js'
import { walkBetween } from '../../state/spaces/walk.js'

function begin(space: Space, genesis: Change, { type, mint }: Create): void {
  const { id, author: owner } = genesis
  const empty = { heads: [], length: 0, bytes: 0, epoch: 0, groups: [], inherits: undefined }
  const exposure = owner === id ? 'public' : 'gated'
  space.scope.touch({ revision: 0, type, owner, salt: concat(saltOf(genesis)), exposure, ...empty })
  if (genesis.format === 2) space.update(mint ? { format: 2, sealed: true } : { format: 2 })
}

// A transaction's walks together pass over its space's log about this many times at most.
const MAX_WALKS = 16

/** The floor that a change has on the strength of one parent. */
function floorAfter({ floor = 0, index }: Held): number {
  return floor < index ? floor : index + 1
}

/**
 * The lowest index that is not in the past of a new change which does not follow all the heads. A data change that
 * is no mint gets one only where that takes no walk. After many walks it settles for a lower one, which only makes a reorder start earlier.
 */
async function floorOf(space: Space, change: Held, parents: readonly Held[]): Promise<number | undefined> {
  if (change.deps.length === 1 && parents[0]!.floor !== undefined) return floorAfter(parents[0]!)
  if (!change.control && !(change.operation as Partial<KeyChange>).mint) return undefined
  if (space.walked > MAX_WALKS * space.length) return Math.max(...parents.map(floorAfter))
  let floor = change.index
  const between = { known: parentsOf(change), tips: [...space.heads] }
  space.walked += await walkBetween(space, between, (outside) => (floor = outside.index))
  return floor
}

/** Adds a change to its space's log. Its parents must be held, and loaded. Call `settle` afterwards. */
export async function append(space: Space, change: Change, operation: Operation): Promise<Held> {
  if (isGenesis(change)) begin(space, change, operation as Create)
  const { heads, length } = space
  const parents = parentsOf(change).map((id) => space.held(id)!)
  const held = unplaced(change, length, parents, operation)
  const followsAll = change.deps.filter((dep) => heads.has(dep)).length === heads.size
  held.floor = followsAll ? length : await floorOf(space, held, parents)
  space.appended.push(space.keep(held))
  space.unsettled = Math.min(space.unsettled, length)
  const size = wholeSize(change)
  space.grow(held, size)
  if (size > changeSize(change)) space.scope.put(missingKey(space.id, change.id), true)
  if (space.isIdentity) await noteKeys(space, held)
  else if (space.scope.peek(writerKey(space.id, held))?.standing !== 'current') await noteWriter(space, held)
  return held
}
