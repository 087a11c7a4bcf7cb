// `undo`: a new edit that takes back an earlier one.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { asSteps } from '../../format/changes/content.js'
import type { Edit } from '../../format/changes/operation.js'
import { INC } from '../../format/edits/steps.js'
import { isSplitBetween } from '../../format/sequences/splitting.js'
import { REACH, routed } from '../../format/sequences/steps.js'
import { composeUndo, markedIncs, type Marks } from '../../format/sequences/undo.js'
import { lastVersion } from '../../records/history/last-version.js'
import { absenceOf, byClock, counts, effectOf, type Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { loadContents } from '../../state/keyring/contents.js'
import { isErase } from '../../state/spaces/erasures.js'
import { requireChange } from '../../state/spaces/held-change.js'
import type { Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import { composerFor } from '../../views/render/composing.js'
import { contentSteps, documentOf } from '../../views/render/fold.js'
import { requireDocument, type Found } from '../../views/render/lookup.js'
import { checkpointAt, foldFrom, loadChanges, loadEvents } from '../../views/render/timeline.js'
import { writeEdit } from './editing.js'
import { needsFormat2, requireLive, type Author } from './writing.js'

const PAGE = 256

/** The part before this one of an edit that was split: a full change that it alone follows, of the same key and time. */
async function partBefore(space: Space, change: Held): Promise<Held | undefined> {
  const [prior] = change.deps.length === 1 && !change.control ? await space.load(change.deps) : []
  if (!prior || !counts(prior) || prior.control || prior.time !== change.time) return undefined
  if (prior.signer !== change.signer || prior.target !== change.target) return undefined
  await loadContents(space, [prior])
  return prior.operation!.kind === 'edit' && isSplitBetween(contentSteps(prior), contentSteps(change))
    ? prior
    : undefined
}

/** The undos and redos of sums from a version on, which only a change that adds to a number needs. */
async function marksSince({ space, state }: Found, change: Held, version: number): Promise<Marks[]> {
  const marks: Marks[] = []
  if (
    !contentSteps(change)
      .map(routed)
      .some((step) => step?.[0] === REACH && step[2][0] === INC)
  )
    return marks
  for (const last = state.frame.version; version <= last; version += PAGE) {
    const events = await loadEvents(space, state.info.id, version, Math.min(version + PAGE - 1, last))
    const changes = await loadChanges(
      space,
      events.map(({ id }) => id),
    )
    marks.push(...changes.map((each) => markedIncs(contentSteps(each))).filter(({ size }) => size > 0))
  }
  return marks
}

/** @param author Its `hash` is the change's. */
export async function undo(engine: Engine, transaction: Transaction, author: Author): Promise<Id> {
  const { space, change } = await requireChange(transaction, author.hash)
  const name = `the change ${shortId(change.id)}`
  if (space.format === 1) needsFormat2('undo', 'change')
  if (!counts(change)) refuse('VOID_CHANGE', `${name} is void, so there is nothing to undo: ${change.reason}`, 'change')
  await loadContents(space, [change])
  const document =
    documentOf(change) ?? refuse('INVALID_ARGUMENT', `${name} neither makes nor edits a document`, 'change')
  if (isErase(change)) refuse('INVALID_ARGUMENT', `${name} is an erase, which cannot be taken back`, 'change')
  if (absenceOf(change)) refuse('NOT_FOUND', `the content of ${name} is ${absenceOf(change)} here`, 'change')
  const found = await requireDocument(transaction, document, 'change')
  const { info, frame } = found.state
  if (document === change.id) {
    requireLive(found, 'change')
    return writeEdit(engine, found, author, { steps: [], deleted: true })
  }

  const { deleted } = effectOf(change) as Edit
  if (!deleted) requireLive(found, 'change')
  const composer = await composerFor(engine, found, frame)
  let flips = false
  for (let part: Held | undefined = change; part; part = await partBefore(space, part)) {
    const version = await lastVersion(found, (event) => byClock(event, part!) < 0)
    const before = await checkpointAt(space, info, version)
    const later = await marksSince(found, part, version + 2)
    for await (const [, after] of foldFrom(space, info, before, version + 1))
      composeUndo(composer, part.id, (effectOf(part) as Edit).steps, before.frame, after.frame.content, later)
    if (part === change) flips = deleted === frame.deleted && deleted !== before.frame.deleted
  }
  return writeEdit(engine, found, author, { steps: asSteps(composer.steps), ...(flips && { deleted: !deleted }) }, true)
}
