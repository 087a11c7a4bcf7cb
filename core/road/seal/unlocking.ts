// Renders content whose key has come after its change was placed.

import type { Id } from '../../../crypto/bytes.js'
import type { Change } from '../../format/changes/change.js'
import { decodedWeight, MAX_WEIGHT } from '../../format/changes/limits.js'
import { sealingKeyOf } from '../../format/changes/sealing.js'
import { lockedKey } from '../../state/keyring/records.js'
import { spaceKeys } from '../../state/keyring/spaces.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { Space } from '../../state/spaces/space.js'
import { reopen } from '../../views/render/render.js'
import { settle } from '../settle/settle.js'

const PAGE = 2000

/** Renders a page of what was locked under the keys that this device now has. Gives whether there may be more. */
export async function unlockPage(space: Space): Promise<boolean> {
  const { scope, transaction, id } = space
  const locked = await transaction.scan(lockedKey(id, ''))
  const secrets = locked.length > 0 ? (await spaceKeys(space)).secrets : undefined
  const open = locked.filter(([key]) => secrets!.has(key as Id))
  const mints = await space.load(open.map(([key]) => key as Id))
  const starts = new Map(open.filter((_, i) => mints[i]))
  if (starts.size === 0) return false
  await settle(space)
  const from = [...starts.values()].reduce((a, b) => Math.min(a, b))
  const page = await space.slice(from, Math.min(from + PAGE, space.length))
  await loadOperations(transaction.environment, page)
  // A page ends early where its content, decoded, could fill the memory.
  let room = 4 * MAX_WEIGHT
  const count = page.findIndex((change) => (room -= decodedWeight(change as Change)) < 0)
  const to = from + (count < 0 ? page.length : count)
  for (const [key, start] of starts)
    if (start < to) scope.put(lockedKey(id, key as Id), to < space.length ? to : undefined)
  const opened = page.filter(
    (change) => change.index < to && change.index >= (starts.get(sealingKeyOf(change as Change) ?? '') ?? Infinity),
  )
  await reopen(
    space,
    opened.map((change) => space.keep(change)),
  )
  return true
}
