// A document's stored history: its present state, one event for each version, and a checkpoint every so often.

import type { Id } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { counts, type Held, type Position } from '../../rules/order/placement.js'
import { loadContents } from '../../state/keyring/contents.js'
import { damaged, type Space } from '../../state/spaces/space.js'
import { countKey, PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'
import { shortId } from '../../values/ids.js'
import { firstFrame, infoOf, nextFrame, stampOf, type DocumentInfo, type Frame } from './fold.js'
import { advanceSpans, type RowSink, type Spans, type TemporalField } from './temporal.js'

/** A frame, with what lets a reader search the versions up to it, and what its temporal rows need. */
export interface Checkpoint {
  frame: Frame
  /** The highest stamp so far. */
  latest: number
  /** The last version so far whose stamp is below an earlier one's; 0 if stamps have only risen. */
  dip: number
  /** The highest `turn` so far. */
  arrived: number
  spans: Spans
}

/**
 * A root always has this record while it counts. A child gets one with its first edit, since until then its genesis
 * tells all.
 */
export interface DocumentState extends Checkpoint {
  info: DocumentInfo
  /** A linked child that its parent does not acknowledge, or a document that is unopened. */
  hidden: boolean
}

/** One version after the first. */
export interface Event extends Position, Pick<Checkpoint, 'latest' | 'arrived'> {
  stamp: number
}

/** Stands where a large document's checkpoint was not worth its room. */
interface Skipped {
  /** The version of an earlier checkpoint; 0 for none. */
  from: number
  /** The room that the changes since then have earned. */
  credit: number
}

export const CHECKPOINT_INTERVAL = 32
// Checkpoints past this size take at most so many bytes for each byte of their document's changes, save the last two.
const SMALL_CHECKPOINT = 16_384
const CREDIT_PER_BYTE = 8
const PAGE = 512

export function documentKey(document: Id): RecordKey<DocumentState> {
  return PREFIX.document + document
}

export function eventKey(document: Id, version: number): RecordKey<Event> {
  return PREFIX.event + document + countKey(version)
}

export function checkpointKey(document: Id, version: number): RecordKey<Checkpoint | Skipped> {
  return PREFIX.checkpoint + document + countKey(version)
}

/** The ids of a document's void changes, by log index. */
export function voidedKey(document: Id, index: number | undefined): RecordKey<Id> {
  return PREFIX.voided + document + (index === undefined ? '' : countKey(index))
}

/** The temporal fields to follow during a fold, and where their rows go. A fold that only reads needs neither. */
export interface Tracking {
  fields: readonly TemporalField[]
  emit?: RowSink
}

const NO_TRACKING: Tracking = { fields: [] }

export function firstState(genesis: Held, { fields, emit }: Tracking = NO_TRACKING): DocumentState {
  const info = infoOf(genesis)
  const frame = firstFrame(info, genesis)
  const { id: document, createdAt: stamp, owner: author } = info
  const step = { document, version: 1, stamp, author, before: undefined, after: frame.content }
  const spans = fields.length > 0 ? advanceSpans(fields, [], step, info.unopened ? undefined : emit) : []
  return { info, hidden: info.unopened === true, frame, latest: stamp, dip: 0, arrived: genesis.turn, spans }
}

export function advance(
  info: DocumentInfo,
  from: Checkpoint,
  change: Held,
  { fields, emit }: Tracking = NO_TRACKING,
): Checkpoint {
  const frame = nextFrame(info, from.frame, change)
  const { version, content: after } = frame
  const stamp = stampOf(info, change)
  const step = { document: info.id, version, stamp, author: change.author, before: from.frame.content, after }
  return {
    frame,
    latest: Math.max(from.latest, stamp),
    dip: stamp < from.latest ? version : from.dip,
    arrived: Math.max(from.arrived, change.turn),
    spans: advanceSpans(fields, from.spans, step, emit),
  }
}

/** Held changes, with their operations and content. */
export async function loadChanges(space: Space, ids: readonly Id[]): Promise<Held[]> {
  const changes = (await space.load(ids)).map((change, i) => {
    if (!change) throw damaged(`the change ${shortId(ids[i]!)} is missing`)
    return change
  })
  await loadContents(space, changes)
  return changes
}

/** The present state of a document that counts, deleted or hidden though it may be. */
export async function loadDocument(space: Space, id: Id): Promise<DocumentState | undefined> {
  const state = await space.scope.get(documentKey(id))
  if (state) return state.info.space === space.id ? state : undefined
  const [genesis] = await space.load([id])
  if (!genesis || !counts(genesis)) return undefined
  await loadContents(space, [genesis])
  return genesis.operation!.kind === 'create' ? firstState(genesis) : undefined
}

/** The events of the versions `from` to `to`, both included, and both from 2 to the present version. */
export async function loadEvents(space: Space, document: Id, from: number, to: number): Promise<Event[]> {
  const keys = Array.from({ length: Math.max(to - from + 1, 0) }, (_, i) => eventKey(document, from + i))
  return (await space.scope.getMany(keys)).map((event) => {
    if (!event) throw damaged(`the history of ${shortId(document)} has a gap`)
    return event
  })
}

/** Folds on from a checkpoint through the version `to`, and yields each change with the state after it. */
export async function* foldFrom(
  space: Space,
  info: DocumentInfo,
  state: Checkpoint,
  to: number,
  tracking: Tracking = NO_TRACKING,
): AsyncGenerator<[change: Held, after: Checkpoint]> {
  while (state.frame.version < to) {
    const from = state.frame.version + 1
    const events = await loadEvents(space, info.id, from, Math.min(from + PAGE - 1, to))
    for (const change of await loadChanges(
      space,
      events.map((event) => event.id),
    )) {
      state = advance(info, state, change, tracking)
      yield [change, state]
    }
  }
}

/** Stores a checkpoint, whose events are stored. The last two always stay, since most late changes land near the end. */
export async function putCheckpoint(space: Space, document: Id, state: Checkpoint): Promise<void> {
  const { scope } = space
  scope.put(checkpointKey(document, state.frame.version), state)
  const version = state.frame.version - 2 * CHECKPOINT_INTERVAL
  if (version <= 0 || pack(state).length <= SMALL_CHECKPOINT) return
  const before = version - CHECKPOINT_INTERVAL
  const [old, earlier] = await scope.getMany([version, before].map((each) => checkpointKey(document, each)))
  if (!old || 'from' in old) return
  const skipped = earlier && 'from' in earlier ? { ...earlier } : { from: before, credit: 0 }
  const events = await loadEvents(space, document, Math.max(before + 1, 2), version)
  for (const change of await space.load(events.map((event) => event.id))) {
    skipped.credit += CREDIT_PER_BYTE * (change!.header.length + (change!.payload?.length ?? 0))
  }
  if (skipped.credit < pack(old).length) scope.put(checkpointKey(document, version), skipped)
}

/** A document at one of its versions. It costs the same however long the history is. */
export async function checkpointAt(
  space: Space,
  info: DocumentInfo,
  version: number,
  fields: readonly TemporalField[] = [],
): Promise<Checkpoint> {
  let state: Checkpoint | Skipped | undefined = { from: version - (version % CHECKPOINT_INTERVAL), credit: 0 }
  while ('from' in state) {
    state =
      state.from > 0
        ? await space.scope.get(checkpointKey(info.id, state.from))
        : firstState((await loadChanges(space, [info.id]))[0]!, { fields })
    if (!state) throw damaged(`the history of ${shortId(info.id)} has a gap`)
  }
  for await (const [, after] of foldFrom(space, info, state, version, { fields })) state = after
  return state
}
