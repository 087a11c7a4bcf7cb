// Opens the content of held format 2 changes, as far as this device can.

import type { Id } from '../../../crypto/bytes.js'
import { envelopeOf, type Change } from '../../format/changes/change.js'
import { openContent } from '../../format/changes/content.js'
import { contentKeyOf, sealingKeyOf } from '../../format/changes/sealing.js'
import type { Held } from '../../rules/order/placement.js'
import { erasedAmong } from '../spaces/erasures.js'
import { loadOperations } from '../spaces/payloads.js'
import { Space } from '../spaces/space.js'
import { KeyMemory } from './memory.js'
import { lockedKey, markDue } from './records.js'
import { spaceKeys } from './spaces.js'

/**
 * The space's key for the content at a log index. What is rendered as locked stays so until it is rendered again, even
 * once its key has come, so that every fold of a document agrees with its stored state.
 */
async function secretAt(space: Space, key: Id, index: number): Promise<Uint8Array | undefined> {
  const { scope, transaction } = space
  const record = lockedKey(space.id, key)
  if (index >= ((await scope.get(record)) ?? Infinity)) return undefined
  const known = transaction.environment.service(KeyMemory).spaces.of(space.id).held.secrets.get(key)
  const secret = known ?? (await spaceKeys(space)).secrets.get(key)
  // A key may have been opened in a trial that was thrown away. Without its mint, it would be gone after a restart.
  if (secret && (await space.load([key]))[0]) return secret
  scope.put(record, Math.min(index, scope.peek(record) ?? index))
  await markDue(transaction, space.id)
  return undefined
}

/** Fills in each change's `operation`, and what `effectOf` and `absenceOf` read. */
export async function loadContents(space: Space, changes: readonly Held[]): Promise<void> {
  await loadOperations(space.transaction.environment, changes)
  if (space.format === 1) return
  for (const change of space.scope.guard?.erasing ? await erasedAmong(space, changes) : []) change.opened = 'erased'
  const spend = (plain: Uint8Array): void => space.transaction.meter?.spend(plain)
  // Changes come in runs under one key.
  let last: { key: Id; index: number; secret: Uint8Array | undefined; isLocked: boolean } | undefined
  for (const held of changes) {
    if (held.opened !== undefined) continue
    const change = held as Change
    const key = envelopeOf(change).missing > 0 ? undefined : sealingKeyOf(change)
    if (key && (last?.key !== key || (last.secret ? last.isLocked : held.index < last.index))) {
      const secret = await secretAt(space, key, held.index)
      last = { key, index: held.index, secret, isLocked: space.scope.peek(lockedKey(space.id, key)) !== undefined }
    }
    held.opened = openContent(
      change,
      held.operation!,
      key && last!.secret && contentKeyOf(change, last!.secret),
      held.index < space.stored ? spend : undefined,
    )
  }
}
