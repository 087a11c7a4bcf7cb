// Drops the content of a space that this device has left. Headers and terms stay: a later cut must vouch for its work.

import type { Edit } from '../../format/changes/operation.js'
import { rosterOf } from '../../rules/access/roster.js'
import { counts } from '../../rules/order/placement.js'
import { rootAuthority } from '../../state/audience/stored-authority.js'
import { putHolding } from '../../state/files/holdings.js'
import { filesOf } from '../../state/files/namings.js'
import { loadContents } from '../../state/keyring/contents.js'
import { KeyMemory } from '../../state/keyring/memory.js'
import { forgottenKey, markDue, missingKey, startSealing } from '../../state/keyring/records.js'
import { ownUids } from '../../state/keys/device-keys.js'
import { erasedAmong } from '../../state/spaces/erasures.js'
import { News } from '../../state/spaces/news.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { putSaving, savingKey, tellOfSaving, unsavedKey, type Saving } from '../../state/spaces/saving.js'
import type { Space } from '../../state/spaces/space.js'
import { countKey } from '../../state/transactions/record-keys.js'
import { RecentFrames } from '../../views/render/recent-frames.js'
import { refoldOpened } from '../../views/render/refold.js'
import { Tables } from '../../views/render/tables.js'
import { dropContent } from '../settle/purging.js'

const PAGE = 256

/** The healer does the rest, a page at a time. */
export async function beginForgetting(space: Space): Promise<void> {
  const { scope, transaction, id } = space
  scope.put(forgottenKey(id), space.length)
  scope.put(savingKey(id), undefined)
  scope.put(unsavedKey(id), undefined)
  space.update({ signedHere: 0 })
  tellOfSaving(space)
  await startSealing(transaction)
  await markDue(transaction, id)
}

export function isSavedAt({ receipts }: Saving, index: number): boolean {
  return receipts.some(
    ({ length, lacking }) => index < length && !lacking.some(([from, to]) => from <= index && index < to),
  )
}

/** Stores what is saved of a space. If this device has left it, and all is saved now, it begins to forget. */
export async function noteSaved(space: Space, saving: Saving): Promise<void> {
  const hasLeft = saving.left !== undefined && isSavedAt(saving, saving.left) && !saving.files
  await putSaving(space, hasLeft ? { ...saving, left: undefined } : saving)
  if (hasLeft) await beginForgetting(space)
}

async function isBack(space: Space): Promise<boolean> {
  const root = await rootAuthority(space)
  return [...(await ownUids(space.transaction))].some((uid) => root && rosterOf(root).seats.has(uid))
}

/** It goes from the newest change back, so that a document is folded again once all its edits are bare. */
async function forgetPage(space: Space, to: number): Promise<void> {
  const { scope, transaction, id } = space
  const from = Math.max(to - PAGE, 0)
  const page = (await space.slice(from, to)).map((change) => space.keep(change))
  await loadOperations(transaction.environment, page)
  const erased = new Set(await erasedAmong(space, page))
  for (const held of page) {
    const { restore, erase } = held.operation as Partial<Edit>
    if (restore ?? erase) transaction.part(Tables).putAudit(countKey(held.n) + held.id, undefined)
    for (const file of filesOf(held)) await putHolding(space, file, undefined)
    if (dropContent(space, held) && !erased.has(held)) scope.put(missingKey(id, held.id), true)
  }
  const geneses = page.filter((change) => change.operation!.kind === 'create' && counts(change))
  await loadContents(space, geneses)
  for (const genesis of geneses) {
    transaction.environment.service(RecentFrames).forget(genesis.id)
    await refoldOpened(space, genesis, [genesis])
  }
  scope.put(forgottenKey(id), from)
  if (from === 0) transaction.environment.service(KeyMemory).spaces.forget(id)
}

/** Takes one step for a space that was left, and gives whether it did. For one who is let in again, it ends that. */
export async function forgetSome(space: Space): Promise<boolean> {
  const to = await space.scope.get(forgottenKey(space.id))
  if (to === undefined) return false
  if (to > 0) await forgetPage(space, to)
  else if (!(await isBack(space))) return false
  else {
    space.scope.put(forgottenKey(space.id), undefined)
    // So that sessions ask for its content again.
    space.transaction.part(News).of(space)
  }
  return true
}
