// A document's changes as the events of its history.

import { keyToBytes, type Bytes } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { operationName, type HistoryOperation } from '../../format/changes/describe.js'
import { signerIdOf } from '../../format/changes/operation.js'
import { stepField } from '../../format/edits/steps.js'
import { UNSIGNED } from '../../format/sequences/composer.js'
import { weaveSteps } from '../../format/sequences/weaver.js'
import { effectOf, type Held } from '../../rules/order/placement.js'
import { equalValues } from '../../values/equal.js'
import { own, type Fields } from '../../values/value.js'
import { stampOf, type Frame } from '../../views/render/fold.js'
import type { Found } from '../../views/render/lookup.js'
import { checkpointAt, foldFrom, loadChanges } from '../../views/render/timeline.js'

/** Hides sensitive fields, and gives a copy that is the caller's to keep. */
export type Mask = (fields: Fields) => Fields

export interface HistoryEvent {
  /** Its position in the history, from 1. A change that arrives late can shift it. 0 for a void change. */
  event_id: number
  timestamp: number
  /** The author's uid. */
  actor: Bytes
  /** `VOID` only where void changes are asked for. */
  operation: HistoryOperation | 'VOID'
  /** The fields that it changed, as they were: `null` if the document was absent or deleted. */
  old_value: Fields | null
  /** The same fields afterwards: `null` if it deleted the document. For a void change, what it tried to write. */
  new_value: Fields | null
  /** The change's hash. */
  hash: Bytes
  signerId: Bytes
  /** A restore's reason, or why a change is void. */
  reason?: string
  /** Where this event stands on this node: `replay` resumes after it. */
  cursor: string
}

/** The top-level fields in which two states differ, as each has them. */
export function differingFields(before: Fields, after: Fields): [Fields, Fields] {
  const pick = (from: Fields, other: Fields): Fields =>
    Object.fromEntries(Object.entries(from).filter(([field, value]) => !equalValues(value, own(other, field))))
  return [pick(before, after), pick(after, before)]
}

function about(change: Held): Pick<HistoryEvent, 'actor' | 'hash' | 'signerId'> {
  return { actor: keyToBytes(change.author), hash: keyToBytes(change.id), signerId: signerIdOf(change.signer) }
}

function eventOf(
  { state }: Found,
  change: Held,
  before: Frame | undefined,
  after: Frame,
  mask: Mask,
): Omit<HistoryEvent, 'cursor'> {
  const operation = effectOf(change)
  const whole = !before || before.deleted !== after.deleted
  const [was, now] = whole
    ? [before, after].map((frame) => (frame && !frame.deleted ? frame.content : null))
    : differingFields(before.content, after.content)
  const reason = operation.kind === 'edit' ? operation.restore?.reason : undefined
  return {
    event_id: after.version,
    timestamp: stampOf(state.info, change),
    operation: operationName(operation),
    old_value: was ? mask(was) : null,
    new_value: now ? mask(now) : null,
    ...about(change),
    ...(reason !== undefined && { reason }),
  }
}

/** The events of the versions `from` to `to`, both included, each with its change. They end early once they fill `room` bytes. */
export async function eventsBetween(
  found: Found,
  from: number,
  to: number,
  mask: Mask,
  room = Infinity,
): Promise<[Held, Omit<HistoryEvent, 'cursor'>][]> {
  if (from > to) return []
  const { space, state } = found
  const start = await checkpointAt(space, state.info, Math.max(from - 1, 1))
  const events: [Held, Omit<HistoryEvent, 'cursor'>][] = []
  if (from === 1) {
    const genesis = (await loadChanges(space, [state.info.id]))[0]!
    events.push([genesis, eventOf(found, genesis, undefined, start.frame, mask)])
  }
  const charged: Mask = (fields) => {
    room -= pack(fields).length
    return mask(fields)
  }
  let before = start.frame
  for await (const [change, { frame }] of foldFrom(space, state.info, start, to)) {
    events.push([change, eventOf(found, change, before, frame, room < Infinity ? charged : mask)])
    if (room < 0) break
    before = frame
  }
  return events
}

/** An edit is shown by what it would make of the present fields, since that is a form that can be masked. */
export function voidEvent(change: Held, found: Found | undefined, mask: Mask): Omit<HistoryEvent, 'cursor'> {
  const operation = effectOf(change)
  let tried: Fields | null = operation.kind === 'create' ? operation.content : {}
  if (operation.kind === 'edit') {
    const { frame = { content: {} }, info } = found?.state ?? {}
    const after = weaveSteps(frame, operation.steps, info?.keys ?? {}, UNSIGNED).content
    const touched = new Set(operation.steps.map(stepField))
    tried = operation.deleted ? null : Object.fromEntries(Object.entries(after).filter(([field]) => touched.has(field)))
  }
  const values = { old_value: null, new_value: tried && mask(tried) }
  return { event_id: 0, timestamp: change.time, operation: 'VOID', ...values, ...about(change), reason: change.reason! }
}
