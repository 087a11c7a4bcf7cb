// Keeps the records about keyrings in step with changes that have been placed.

import { toId } from '../../../crypto/bytes.js'
import type { Change } from '../../format/changes/change.js'
import type { KeyChange } from '../../format/changes/operation.js'
import { sealingKeyOf } from '../../format/changes/sealing.js'
import { stepField } from '../../format/edits/steps.js'
import type { Entry } from '../../format/shapes/keyring.js'
import type { Authority } from '../../rules/access/authority.js'
import { isForInvitation } from '../../rules/keyring/key-log.js'
import { joinOf } from '../../rules/order/place.js'
import { counts, type Held, type Move } from '../../rules/order/placement.js'
import { rootAuthority } from '../audience/stored-authority.js'
import { News } from '../spaces/news.js'
import { openSpace, Space, spaceKey } from '../spaces/space.js'
import { countKey } from '../transactions/record-keys.js'
import { noteGround } from './grounds.js'
import {
  isForgotten,
  keyEventKey,
  markDue,
  nextStamp,
  restamp,
  ringStampKey,
  sealedUnderKey,
  soughtKey,
  startSealing,
} from './records.js'

async function noteSought(space: Space, all: readonly Entry[]): Promise<void> {
  const { transaction } = space
  const entries = all.filter(([reader, named]) => !isForInvitation({ reader: toId(reader), named: toId(named) }))
  const held = await transaction.entries(entries.map(([, named]) => toId(named)))
  for (const [reader, named] of entries.filter((_, i) => !held[i])) {
    // It may have come in this very transaction.
    if (transaction.knows(spaceKey(toId(reader))) && (await openSpace(transaction, toId(reader))).held(toId(named)))
      continue
    transaction.written.set(soughtKey(toId(named)), true)
    ;(transaction.part(News).of(space).sought ??= []).push(toId(reader))
  }
}

function mayAdmit({ operation, target, space }: Held, root: Authority | undefined): boolean {
  if (target !== space) return false
  const fields = operation!.kind === 'edit' ? operation!.steps.map(stepField) : []
  return 'invite' in operation! || fields.some((field) => field === 'share' || field === root?.membership?.field)
}

async function startAndMark({ transaction, id }: Space): Promise<void> {
  await startSealing(transaction)
  await markDue(transaction, id)
}

/**
 * Call before rendering, which may need the keys that these changes bring.
 *
 * @param isReviewed A signer has been judged anew, so keys may open though nothing about them has moved.
 */
export async function noteKeyring(space: Space, moves: readonly Move[], isReviewed: boolean): Promise<void> {
  const { transaction, scope, id } = space
  if (space.isIdentity) {
    await restamp(transaction, id + space.record!.heads.join(''))
    return markDue(transaction, id)
  }
  if (space.format === 1) return
  if (!space.isSealed) {
    const hasControl = moves.some(({ change }) => change.control)
    const isDue = hasControl && (moves.some(({ change }) => joinOf(change)) || (await isForgotten(space)))
    return isDue ? startAndMark(space) : undefined
  }
  let news = ''
  for (const { change, was } of moves) {
    const key = was ? undefined : sealingKeyOf(change as Change)
    if (key && !(scope.peek(sealedUnderKey(id, key)) ?? (await scope.get(sealedUnderKey(id, key))))) {
      scope.put(sealedUnderKey(id, key), true)
      await markDue(transaction, id)
    }
    const { mint, handovers } = change.operation as Partial<KeyChange>
    if (!mint && !handovers && !change.control) continue
    if (change.control && change.id !== id && counts(change) && !joinOf(change)) await noteGround(space, change)
    news += change.id + Number(counts(change)) + countKey(change.epoch)
    const isEvent = mint ?? handovers ?? (!counts(change) && mayAdmit(change, await rootAuthority(space)))
    if (isEvent || was) scope.put(keyEventKey(id, change.index), isEvent ? [change.id, counts(change)] : undefined)
    if (!was) await noteSought(space, [...(mint?.[1] ?? []), ...(handovers ?? []).flatMap(([, entries]) => entries)])
  }
  if (!news && !isReviewed) return
  scope.put(ringStampKey(id), nextStamp(await scope.get(ringStampKey(id)), news))
  await startAndMark(space)
}
