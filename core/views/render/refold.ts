// Brings one document's history, state and rows up to date, folding again only from the first change that moved.

import type { Id } from '../../../crypto/bytes.js'
import type { Create } from '../../format/changes/operation.js'
import { byPosition, counts, type Held, type Move, type Position } from '../../rules/order/placement.js'
import { News } from '../../state/spaces/news.js'
import type { Space } from '../../state/spaces/space.js'
import { catalogEntry, type CatalogEntry } from './catalog.js'
import { isPassedOver, stampOf, type DocumentInfo } from './fold.js'
import { noteName } from './names.js'
import { Tables } from './tables.js'
import { openRows, type TemporalField } from './temporal.js'
import {
  advance,
  CHECKPOINT_INTERVAL,
  checkpointAt,
  checkpointKey,
  documentKey,
  eventKey,
  firstState,
  foldFrom,
  loadChanges,
  loadEvents,
  putCheckpoint,
  type Checkpoint,
  type DocumentState,
  type Event,
} from './timeline.js'

const NO_FIELDS: TemporalField[] = []

function store(space: Space, entry: CatalogEntry | undefined, state: DocumentState, hadRecord: boolean): void {
  const { id } = state.info
  if (hadRecord || id === space.id || state.frame.version > 1) space.scope.put(documentKey(id), state)
  if (entry) space.transaction.part(Tables).putDocument(entry, id, state)
}

function forgetVersions(space: Space, id: Id, from: number, to: number): void {
  for (let version = Math.max(from, 2); version <= to; version++) {
    space.scope.put(eventKey(id, version), undefined)
    if (version % CHECKPOINT_INTERVAL === 0) space.scope.put(checkpointKey(id, version), undefined)
  }
}

async function putVersion(space: Space, info: DocumentInfo, change: Held, state: Checkpoint): Promise<void> {
  const { latest, arrived, frame } = state
  const { id, epoch, ms, n } = change
  space.scope.put(eventKey(info.id, frame.version), { id, epoch, ms, n, stamp: stampOf(info, change), latest, arrived })
  if (frame.version % CHECKPOINT_INTERVAL === 0) await putCheckpoint(space, info.id, state)
}

/** The events at the end of a history that stand at `position` or after it. */
async function eventsFrom(space: Space, state: DocumentState, position: Position): Promise<Event[]> {
  let tail: Event[] = []
  for (let to = state.frame.version, size = 1; to > 1; to -= size, size *= 4) {
    const page = await loadEvents(space, state.info.id, Math.max(to - size + 1, 2), to)
    const later = page.filter((event) => byPosition(event, position) >= 0)
    tail = later.concat(tail)
    if (later.length < page.length) break
  }
  return tail
}

/** Renders a document whose genesis has begun to count, and that has no other change yet. */
export function renderNew(space: Space, genesis: Held, entry: CatalogEntry | undefined): DocumentState {
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  const state = firstState(genesis, { fields, emit: space.transaction.part(Tables).putRow })
  store(space, state.hidden ? undefined : entry, state, false)
  noteName(space, state)
  return state
}

/** Folds in the edits of a document that counts, that are new or have moved. */
export async function refold(space: Space, id: Id, moves: readonly Move[]): Promise<void> {
  const { scope, transaction } = space
  const record = await scope.get(documentKey(id))
  const genesis = record ? undefined : (await loadChanges(space, [id]))[0]!
  const entry = await catalogEntry(transaction, record?.info.type ?? (genesis!.operation as Create).type)
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  const old = record ?? firstState(genesis!, { fields })
  const { info, hidden } = old
  const tables = transaction.part(Tables)

  const positions = moves.flatMap(({ change, was }): Position[] => [
    ...(counts(change) ? [change] : []),
    ...(was?.counted ? [{ ...change, epoch: was.epoch }] : []),
  ])
  const tail = await eventsFrom(
    space,
    old,
    positions.reduce((a, b) => (byPosition(a, b) <= 0 ? a : b)),
  )
  let state: Checkpoint = old
  const changes = new Set(moves.map((move) => move.change))
  const passedBefore = new Set<Held>()
  if (tail.length > 0) {
    state = await checkpointAt(space, info, old.frame.version - tail.length, fields)
    const undone = await loadChanges(
      space,
      tail.map((event) => event.id),
    )
    let { deleted } = state.frame
    for (const change of undone) {
      changes.add(change)
      if (isPassedOver({ deleted }, change)) passedBefore.add(change)
      if (change.operation!.kind === 'edit') deleted = change.operation!.deleted ?? deleted
    }
    if (fields.length > 0 && !hidden) {
      // Every row that the old end of the history touched goes; those that were open before it come back as they were.
      undone.reduce((from, change) => advance(info, from, change, { fields, emit: tables.removeRow }), state)
      openRows(fields, state.spans, id, state.frame.content, (table, row) => {
        if (tables.removesRow(table, row)) tables.putRow(table, row)
      })
    }
  }

  const tracking = hidden ? { fields } : { fields, emit: tables.putRow }
  for (const change of [...changes].filter(counts).sort(byPosition)) {
    if (isPassedOver(state.frame, change) && !passedBefore.has(change)) {
      transaction.part(News).of(space).passedOver.push(change.id)
    }
    state = advance(info, state, change, tracking)
    await putVersion(space, info, change, state)
  }
  forgetVersions(space, id, state.frame.version + 1, old.frame.version)
  const next = { ...state, info, hidden }
  store(space, entry, next, record !== undefined)
  noteName(space, next, old)
}

/**
 * Writes all of a document's rows afresh, or takes them away if it is to be `hidden`. Its temporal fields may be new,
 * so its checkpoints are made again too.
 */
export async function redraw(space: Space, old: DocumentState, hidden: boolean): Promise<void> {
  const { scope, transaction } = space
  const { info } = old
  const entry = await catalogEntry(transaction, info.type)
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  let state: Checkpoint = old
  if (fields.length > 0) {
    const tables = transaction.part(Tables)
    const tracking = { fields, emit: hidden ? tables.removeRow : tables.putRow }
    state = firstState((await loadChanges(space, [info.id]))[0]!, tracking)
    for await (const [, after] of foldFrom(space, info, state, old.frame.version, tracking)) {
      state = after
      if (after.frame.version % CHECKPOINT_INTERVAL === 0) await putCheckpoint(space, info.id, after)
    }
  }
  store(space, entry, { ...state, info, hidden }, (await scope.get(documentKey(info.id))) !== undefined)
}

/** Folds in changes of a document that counts, whose content has come to be open. */
export async function refoldOpened(space: Space, genesis: Held, changes: readonly Held[]): Promise<void> {
  const { scope, transaction } = space
  const entry = await catalogEntry(transaction, (genesis.operation as Create).type)
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  if (fields.length === 0 && !changes.includes(genesis)) {
    return refold(
      space,
      genesis.id,
      changes.map((change) => ({ change, was: { epoch: change.epoch, counted: true } })),
    )
  }
  const old = await scope.get(documentKey(genesis.id))
  const tables = transaction.part(Tables)
  // The fold that made its rows cannot be had again, so they are looked up.
  for (const { table } of old && !old.hidden ? fields : []) await tables.removeRowsOf(table, genesis.id)
  const first = firstState(genesis, { fields, emit: tables.putRow })
  const { info, hidden } = first
  let state: Checkpoint = first
  for await (const [change, after] of foldFrom(
    space,
    info,
    first,
    old?.frame.version ?? 1,
    hidden ? { fields } : { fields, emit: tables.putRow },
  )) {
    await putVersion(space, info, change, (state = after))
  }
  store(space, entry, { ...state, info, hidden }, old !== undefined)
  noteName(space, { ...state, info, hidden })
}

/** Takes away all that was rendered of a document whose genesis no longer counts. */
export async function erase(space: Space, genesis: Held): Promise<void> {
  const old = (await space.scope.get(documentKey(genesis.id))) ?? firstState(genesis)
  await redraw(space, old, true)
  forgetVersions(space, genesis.id, 2, old.frame.version)
  space.scope.put(documentKey(genesis.id), undefined)
}
