// Brings one document's history, state and rows up to date, folding again only from the first change that moved.

import type { Id } from '../../../crypto/bytes.js'
import type { Create } from '../../format/changes/operation.js'
import { absenceOf, byPosition, counts, type Held, type Move, type Position } from '../../rules/order/placement.js'
import { News } from '../../state/spaces/news.js'
import type { Space } from '../../state/spaces/space.js'
import { catalogEntry, type CatalogEntry } from './catalog.js'
import { isPassedOver, leavesAnchors, stampOf, type DocumentInfo } from './fold.js'
import { noteName } from './names.js'
import { RecentFrames } from './recent-frames.js'
import { settlements, termsOf } from './ruled.js'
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
  historyOrder,
  loadChanges,
  loadEvents,
  loadTurns,
  putCheckpoint,
  remember,
  withoutWeave,
  withWeave,
  type Checkpoint,
  type DocumentState,
  type Event,
} from './timeline.js'

const NO_FIELDS: TemporalField[] = []

function store(space: Space, entry: CatalogEntry | undefined, state: DocumentState, hadRecord: boolean): void {
  const { id } = state.info
  if (hadRecord || id === space.id || state.frame.version > 1 || state.unseen)
    space.scope.put(documentKey(id), withoutWeave(state))
  remember(space, id, state.frame)
  if (entry) space.transaction.part(Tables).putDocument(entry, id, state)
}

function forgetVersions(space: Space, id: Id, from: number, to: number): void {
  for (let version = Math.max(from, 2); version <= to; version++) {
    space.scope.put(eventKey(id, version), undefined)
    if (version % CHECKPOINT_INTERVAL === 0) space.scope.put(checkpointKey(id, version), undefined)
  }
}

async function putVersion(
  space: Space,
  info: DocumentInfo,
  change: Held,
  state: Checkpoint,
  more?: Partial<Event>,
): Promise<void> {
  const { latest, arrived, frame } = state
  const { id, ms, n } = change
  // Content's place does not depend on its epoch, so its event need not follow that.
  const epoch = change.format === 2 && termsOf(change).length === 0 ? 0 : change.epoch
  space.scope.put(eventKey(info.id, frame.version), {
    ...more,
    id,
    epoch,
    ms,
    n,
    stamp: stampOf(info, change),
    latest,
    arrived,
  })
  if (frame.version % CHECKPOINT_INTERVAL === 0) await putCheckpoint(space, info.id, state)
}

/** The events at the end of a history that stand at `position` or after it. */
async function eventsFrom(space: Space, state: DocumentState, position: Position): Promise<Event[]> {
  let tail: Event[] = []
  for (let to = state.frame.version, size = 1; to > 1; to -= size, size *= 4) {
    const page = await loadEvents(space, state.info.id, Math.max(to - size + 1, 2), to)
    const later = page.filter((event) => historyOrder(space)(event, position) >= 0)
    tail = later.concat(tail)
    if (later.length < page.length) break
  }
  return tail
}

/**
 * The version to fold on from, at or before `start`, such that all terms up to it come before all those after it in the
 * space's order.
 *
 * @param later The positions, old and new, of the changes after `start` whose terms have steps.
 */
async function settledVersion(space: Space, old: DocumentState, start: number, later: Position[]): Promise<number> {
  let lowest = later.reduce((a, b) => (byPosition(a, b) <= 0 ? a : b))
  for (let version = old.ruled ?? 0; version > 0;) {
    const event = (await loadEvents(space, old.info.id, version, version))[0]!
    if (version <= start) {
      if (event.top && byPosition(event.top, lowest) < 0) break
      start = version - 1
    }
    if (byPosition(event, lowest) < 0) lowest = event
    version = event.prior!
  }
  return start
}

/** Renders a document whose genesis has begun to count, and that has no other change yet. */
export function renderNew(space: Space, genesis: Held, entry: CatalogEntry | undefined): DocumentState {
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  const state = firstState(genesis, { fields, emit: space.transaction.part(Tables).putRow })
  store(space, state.hidden ? undefined : entry, state, false)
  noteName(space, state)
  return state
}

/** Folds in the edits of a document that counts, that are new or have moved, and the void ones that leave anchors. */
export async function refold(space: Space, id: Id, moves: readonly Move[]): Promise<void> {
  const { scope, transaction } = space
  const record = await scope.get(documentKey(id))
  const genesis = record ? undefined : (await loadChanges(space, [id]))[0]!
  const entry = await catalogEntry(transaction, record?.info.type ?? (genesis!.operation as Create).type)
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  const old = record ?? firstState(genesis!, { fields })
  const { info, hidden } = old
  const tables = transaction.part(Tables)

  const order = historyOrder(space)
  const positions = moves.flatMap(({ change, was }): Position[] => [
    ...(counts(change) || space.format === 2 ? [change] : []),
    ...(was?.counted ? [{ ...change, epoch: was.epoch }] : []),
  ])
  let tail = await eventsFrom(
    space,
    old,
    positions.reduce((a, b) => (order(a, b) <= 0 ? a : b)),
  )
  if (tail.length === 0 && moves.every(({ change }) => !counts(change))) {
    const unseen = new Set([...(old.unseen ?? []), ...moves.map(({ change }) => change.id)])
    if (space.format === 2) store(space, undefined, { ...old, unseen: [...unseen].sort() }, true)
    return
  }
  const changes = new Set(moves.map((move) => move.change))
  const ruling = [
    ...tail.filter((event) => event.prior !== undefined),
    ...[...changes].filter((change) => counts(change) && termsOf(change).length > 0),
  ]
  if (ruling.length > 0) {
    const start = old.frame.version - tail.length
    tail = (await loadEvents(space, id, (await settledVersion(space, old, start, ruling)) + 1, start)).concat(tail)
  }

  let state: Checkpoint = old
  const passedBefore = new Set<Held>()
  if (old.unseen) for (const change of await loadChanges(space, old.unseen)) changes.add(change)
  if (tail.length > 0) {
    state = await checkpointAt(space, info, old.frame.version - tail.length, fields)
    const undone = await loadTurns(space, tail)
    let { deleted } = state.frame
    for (const [change, { unseen = [] }] of undone) {
      for (const each of [change, ...unseen]) changes.add(each)
      if (isPassedOver({ deleted }, change)) passedBefore.add(change)
      if (change.operation!.kind === 'edit') deleted = change.operation!.deleted ?? deleted
    }
    if (fields.length > 0 && !hidden) {
      // Every row that the old end of the history touched goes; those that were open before it come back as they were.
      const removing = { fields, emit: tables.removeRow }
      undone.reduce((from, [change, company]) => advance(info, from, change, removing, company), state)
      openRows(fields, state.spans, id, state.frame.content, (table, row) => {
        if (tables.removesRow(table, row)) tables.putRow(table, row)
      })
    }
  } else if (old.frame.woven) {
    state = { ...old, frame: await withWeave(space, info, old.frame) }
  }

  const tracking = hidden ? { fields } : { fields, emit: tables.putRow }
  const inOrder = [...changes].filter((change) => counts(change) || leavesAnchors(change)).sort(order)
  const settled = settlements(info, state.frame, inOrder.filter(counts))
  let unseen: Held[] = []
  for (const change of inOrder) {
    if (!counts(change)) {
      unseen.push(change)
      continue
    }
    if (isPassedOver(state.frame, change) && !passedBefore.has(change)) {
      transaction.part(News).of(space).passedOver.push(change.id)
    }
    const more: Partial<Event> = { ...settled.get(change) }
    if (unseen.length > 0) more.unseen = unseen.map((each) => each.id)
    if (termsOf(change).length > 0) more.prior = state.ruled ?? 0
    state = advance(info, state, change, tracking, { unseen, settles: more.settles })
    await putVersion(space, info, change, state, more)
    unseen = []
  }
  forgetVersions(space, id, state.frame.version + 1, old.frame.version)
  const next = { ...state, info, hidden, unseen: unseen.length > 0 ? unseen.map((each) => each.id).sort() : undefined }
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
  store(
    space,
    entry,
    { ...state, info, hidden, unseen: old.unseen },
    (await scope.get(documentKey(info.id))) !== undefined,
  )
}

export function unmoved(change: Held): Move {
  return { change, was: { epoch: change.epoch, counted: counts(change) } }
}

/** Folds in changes of a document that counts, whose content has come to be open, or has ceased to. */
export async function refoldOpened(space: Space, genesis: Held, changes: readonly Held[]): Promise<void> {
  const { scope, transaction } = space
  const entry = await catalogEntry(transaction, (genesis.operation as Create).type)
  const fields = entry?.rendering.temporal ?? NO_FIELDS
  if (fields.length === 0 && !changes.includes(genesis)) {
    return refold(space, genesis.id, changes.map(unmoved))
  }
  const old = await scope.get(documentKey(genesis.id))
  const tables = transaction.part(Tables)
  // The fold that made its rows cannot be had again, so they are looked up.
  for (const { table } of (old ? !old.hidden : absenceOf(genesis)) ? fields : [])
    await tables.removeRowsOf(table, genesis.id)
  const first = firstState(genesis, { fields, emit: tables.putRow })
  const { info, hidden } = first
  let state: Checkpoint = first
  for await (const [change, after, event] of foldFrom(
    space,
    info,
    first,
    old?.frame.version ?? 1,
    hidden ? { fields } : { fields, emit: tables.putRow },
  )) {
    await putVersion(space, info, change, (state = after), event)
  }
  store(space, entry, { ...state, info, hidden, unseen: old?.unseen }, old !== undefined)
  noteName(space, { ...state, info, hidden }, old)
  const unseen = changes.filter((change) => !counts(change))
  if (unseen.length > 0) await refold(space, genesis.id, unseen.map(unmoved))
}

/** Folds a document from its terms alone, as a peer would that never had its content. `shown` is its state until now. */
export async function refoldBare(space: Space, genesis: Held, shown: DocumentState): Promise<void> {
  const { id } = genesis
  // Anchors are content too.
  for (const [i, event] of (await loadEvents(space, id, 2, shown.frame.version)).entries()) {
    const { unseen, ...rest } = event
    if (unseen) space.scope.put(eventKey(id, i + 2), rest)
  }
  if (shown.unseen) space.scope.put(documentKey(id), { ...shown, unseen: undefined })
  noteName(space, { ...shown, frame: { ...shown.frame, content: {} } }, shown)
  space.transaction.environment.service(RecentFrames).forget(id)
  await refoldOpened(space, genesis, [genesis])
}

/** Takes away all that was rendered of a document whose genesis no longer counts. */
export async function unrender(space: Space, genesis: Held): Promise<void> {
  const old = (await space.scope.get(documentKey(genesis.id))) ?? firstState(genesis)
  await redraw(space, old, true)
  forgetVersions(space, genesis.id, 2, old.frame.version)
  space.scope.put(documentKey(genesis.id), undefined)
}
