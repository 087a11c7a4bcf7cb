// A document's stored history: its present state, one event for each version, and a checkpoint every so often.

import type { Id } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import type { Step } from '../../format/edits/steps.js'
import { packWeave, unpackWeave, weaveSize, type PackedWeave } from '../../format/sequences/packing.js'
import { byClock, byPosition, counts, type Held, type Position } from '../../rules/order/placement.js'
import { loadContents } from '../../state/keyring/contents.js'
import { damaged, type Space } from '../../state/spaces/space.js'
import { countKey, PREFIX, type RecordKey } from '../../state/transactions/record-keys.js'
import { shortId } from '../../values/ids.js'
import { firstFrame, infoOf, nextFrame, stampOf, type Company, type DocumentInfo, type Frame } from './fold.js'
import { RecentFrames } from './recent-frames.js'
import { termsOf } from './ruled.js'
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
  /** In format 2: the last version so far whose change has steps in its terms. */
  ruled?: number | undefined
}

interface Stored extends Checkpoint {
  /** Its sequences. */
  packed?: Uint8Array
}

/**
 * A root always has this record while it counts. A child gets one with its first edit, since until then its genesis
 * tells all.
 */
export interface DocumentState extends Checkpoint {
  info: DocumentInfo
  /** A linked child that its parent does not acknowledge, or a document that is unopened. */
  hidden: boolean
  /** The void changes after its last version that leave anchors, by id. */
  unseen?: Id[] | undefined
}

/** One version after the first. */
export interface Event extends Position, Pick<Checkpoint, 'latest' | 'arrived'> {
  stamp: number
  /** See `Company`. */
  unseen?: Id[] | undefined
  settles?: Step[] | undefined
  /** If its terms have steps, in format 2: the version before it whose terms have some, or 0. */
  prior?: number | undefined
  /** See `Settlement`. */
  top?: Position | undefined
}

/** The order of a document's history. In format 2 no control change comes between two changes of content. */
export function historyOrder({ format }: Space): (a: Position, b: Position) => number {
  return format === 2 ? byClock : byPosition
}

/** Stands where a large document's checkpoint was not worth its room. */
interface Skipped {
  /** The version of an earlier checkpoint; 0 for none. */
  from: number
  /** The room that the changes since then have earned. */
  credit: number
  /** With sequences: all of it but those and its content, which may still be in memory. */
  rest?: Checkpoint
}

export const CHECKPOINT_INTERVAL = 32
// Checkpoints past this size take at most so many bytes for each byte of their document's changes, save the last two.
const SMALL_CHECKPOINT = 16_384
const CREDIT_PER_BYTE = 8
// With sequences, each version pays for about this many bytes of checkpoints.
const BYTES_PER_VERSION = 2048
const THINNING = 8
const PAGE = 512

export function documentKey(document: Id): RecordKey<DocumentState> {
  return PREFIX.document + document
}

export function eventKey(document: Id, version: number): RecordKey<Event> {
  return PREFIX.event + document + countKey(version)
}

export function checkpointKey(document: Id, version: number): RecordKey<Stored | Skipped> {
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
  company?: Company,
): Checkpoint {
  const frame = nextFrame(info, from.frame, change, company)
  const { version, content: after } = frame
  const stamp = stampOf(info, change)
  const step = { document: info.id, version, stamp, author: change.author, before: from.frame.content, after }
  return {
    frame,
    latest: Math.max(from.latest, stamp),
    dip: stamp < from.latest ? version : from.dip,
    arrived: Math.max(from.arrived, change.turn),
    spans: advanceSpans(fields, from.spans, step, emit),
    ...(change.format === 2 && { ruled: termsOf(change).length > 0 ? version : from.ruled }),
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

/** The change of each event, with what is folded along with it. */
export async function loadTurns(space: Space, events: readonly Event[]): Promise<[Held, Company][]> {
  const changes = await loadChanges(
    space,
    events.flatMap(({ id, unseen }) => (unseen ? [id, ...unseen] : id)),
  )
  let at = 0
  return events.map(({ unseen, settles }) => [
    changes[at++]!,
    { unseen: unseen && changes.slice(at, (at += unseen.length)), settles },
  ])
}

/** Folds on from a checkpoint through the version `to`, and yields each change with the state after it. */
export async function* foldFrom(
  space: Space,
  info: DocumentInfo,
  state: Checkpoint,
  to: number,
  tracking: Tracking = NO_TRACKING,
): AsyncGenerator<[change: Held, after: Checkpoint, event: Event]> {
  while (state.frame.version < to) {
    const from = state.frame.version + 1
    const events = await loadEvents(space, info.id, from, Math.min(from + PAGE - 1, to))
    for (const [i, [change, company]] of (await loadTurns(space, events)).entries()) {
      state = advance(info, state, change, tracking, company)
      yield [change, state, events[i]!]
    }
  }
}

/** A frame as a record holds it. */
export function withoutWeave<T extends Checkpoint>(state: T): T {
  return state.frame.weave ? { ...state, frame: { ...state.frame, weave: undefined } } : state
}

/** Keeps a frame's sequences at hand for the next fold. */
export function remember(space: Space, document: Id, frame: Frame): void {
  if (frame.weave) space.transaction.environment.service(RecentFrames).put(document, frame)
}

/** A stored frame with its sequences, which a fold and an author need, and a reader does not. */
export async function withWeave(space: Space, info: DocumentInfo, frame: Frame): Promise<Frame> {
  if (!frame.woven || frame.weave) return frame
  const recent = space.transaction.environment.service(RecentFrames).get(info.id, frame.knot!)
  return recent ?? (await checkpointAt(space, info, frame.version)).frame
}

/**
 * Sequences grow with their history, so the larger they are, the longer the stride from one checkpoint to the next. Of
 * those before the last two, one in `THINNING` stays.
 */
async function putWovenCheckpoint(space: Space, document: Id, state: Checkpoint): Promise<void> {
  const { frame } = state
  const size = weaveSize(frame.weave)
  const stride = Math.max(CHECKPOINT_INTERVAL, 2 ** Math.ceil(Math.log2(size / BYTES_PER_VERSION)))
  const key = checkpointKey(document, frame.version)
  remember(space, document, frame)
  if (frame.version % stride !== 0) {
    const rest = { ...state, frame: { ...frame, content: {}, weave: undefined } }
    return space.scope.put(key, { from: frame.version - CHECKPOINT_INTERVAL, credit: 0, rest })
  }
  space.scope.put(key, { ...withoutWeave(state), packed: pack(packWeave(frame.weave!)) })
  const old = frame.version - 2 * stride
  const from = old - (old % (THINNING * stride))
  if (size > SMALL_CHECKPOINT && old > 0 && from < old)
    space.scope.put(checkpointKey(document, old), { from, credit: 0 })
}

/** Stores a checkpoint, whose events are stored. The last two always stay, since most late changes land near the end. */
export async function putCheckpoint(space: Space, document: Id, state: Checkpoint): Promise<void> {
  if (state.frame.weave) return putWovenCheckpoint(space, document, state)
  const { scope } = space
  scope.put(checkpointKey(document, state.frame.version), state)
  const version = state.frame.version - 2 * CHECKPOINT_INTERVAL
  if (version <= 0 || pack(state).length <= SMALL_CHECKPOINT) return
  const before = version - CHECKPOINT_INTERVAL
  const [old, earlier] = await scope.getMany([version, before].map((each) => checkpointKey(document, each)))
  if (!old || 'from' in old) return
  const skipped =
    earlier && 'from' in earlier ? { from: earlier.from, credit: earlier.credit } : { from: before, credit: 0 }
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
  const recent = space.transaction.environment.service(RecentFrames)
  let state: Checkpoint | undefined
  for (let from = version - (version % CHECKPOINT_INTERVAL); !state;) {
    const stored =
      from > 0
        ? await space.scope.get(checkpointKey(info.id, from))
        : firstState((await loadChanges(space, [info.id]))[0]!, { fields })
    if (!stored) throw damaged(`the history of ${shortId(info.id)} has a gap`)
    const { packed, ...rest } = ('from' in stored ? (stored.rest ?? {}) : stored) as Partial<Stored>
    const frame = rest.frame?.woven && recent.get(info.id, rest.frame.knot!)
    if (frame) state = { ...(rest as Checkpoint), frame }
    else if ('from' in stored) from = stored.from
    else if (!packed) state = stored
    else
      state = { ...(rest as Checkpoint), frame: { ...stored.frame, weave: unpackWeave(unpack(packed) as PackedWeave) } }
  }
  remember(space, info.id, state.frame)
  for await (const [, after] of foldFrom(space, info, state, version, { fields })) {
    const { frame } = (state = after)
    const left = version - frame.version
    if (left === 0 || (left < 2 * CHECKPOINT_INTERVAL && frame.version % CHECKPOINT_INTERVAL === 0))
      remember(space, info.id, frame)
  }
  return state
}
