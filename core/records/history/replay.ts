// Streams a document's history, resumes it, and follows it.
//
// A late change can land in the middle of a history, so a position is no place to resume from. Events are sent in
// passes instead. A pass covers those that came to count between two revisions of the space, in the history's order,
// and a cursor names the pass and the last change sent in it.

import type { Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { Held } from '../../rules/order/placement.js'
import type { Engine } from '../../state/engine.js'
import { isErased } from '../../state/spaces/erasures.js'
import { spaceHolding } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { findDocument, wovenOf } from '../../views/render/lookup.js'
import { historyOrder, loadChanges } from '../../views/render/timeline.js'
import { eventsBetween, voidEvent, type HistoryEvent, type Mask } from './events.js'
import { lastVersion } from './last-version.js'
import { voidChangeIds } from './voided.js'

export interface ReplayOptions {
  /** The `cursor` of the last event that was handled. */
  after?: string
  /** Do not end: wait for new events, and tell of changes that become void. */
  follow?: boolean
  /** Ends a replay that follows. */
  signal?: AbortSignal
}

/** All up to the revision `done` has been sent. So has the pass up to `pass.until`, through the log index `pass.last`. */
interface Cursor {
  done: number
  pass?: { until: number; last: number }
}

const PAGE = 256
// An event holds the whole of each field that it changes, however small its change is.
const PAGE_BYTES = 4 << 20

export function formatCursor({ done, pass }: Cursor): string {
  return pass ? `${done}.${pass.until}.${pass.last}` : `${done}`
}

function parseCursor(text: unknown): Cursor {
  const parts = /^(\d{1,15})(?:\.(\d{1,15})\.(\d{1,9}))?$/.exec(String(text))
  if (!parts) throw new VarveError('INVALID_ARGUMENT', `"after" must be an event's cursor, not ${JSON.stringify(text)}`)
  const [done, until, last] = parts.slice(1).map(Number) as [number, number, number]
  return parts[2] === undefined ? { done } : { done, pass: { until, last } }
}

async function nextPage(
  transaction: Transaction,
  id: Id,
  { done, pass }: Cursor,
  mask: Mask,
): Promise<[Iterable<HistoryEvent>, Cursor]> {
  const space = (await spaceHolding(transaction, id))!
  const { revision } = space.record!
  const until = pass?.until ?? revision
  if (Math.max(done, until) > revision || (pass && pass.last >= space.length)) {
    throw new VarveError('INVALID_ARGUMENT', 'the cursor in "after" is not from this node: replay from the start')
  }
  if (await isErased(space, id)) throw new VarveError('NOT_FOUND', 'the document has been erased')
  const found = await findDocument(transaction, id)
  const inPass = ({ turn }: { turn: number }): boolean => turn > done && turn <= until
  const events: HistoryEvent[] = []
  let voided: Held[] = []
  if (!pass && done > 0) {
    const ids = await voidChangeIds(space, id)
    const turned = (await space.load(ids)).flatMap((change) => (inPass(change!) ? change!.id : []))
    voided = await loadChanges(space, turned)
  }

  let next: Cursor = { done: until }
  if (found && found.state.arrived > done) {
    const [last] = pass ? await space.slice(pass.last, pass.last + 1) : []
    const genesisSent = last !== undefined || !inPass((await space.load([id]))[0]!)
    const sent = await lastVersion(
      found,
      (event) => event.arrived <= done || (!!last && historyOrder(space)(event, last) <= 0),
    )
    const from = genesisSent ? sent + 1 : 1
    const to = Math.min(from + PAGE - 1, found.state.frame.version)
    for (const [change, event] of await eventsBetween(found, from, to, mask, PAGE_BYTES)) {
      const cursor = { done, pass: { until, last: change.index } }
      if (inPass(change)) events.push({ ...event, cursor: formatCursor(cursor) })
      next = event.event_id < found.state.frame.version ? cursor : { done: until }
    }
  }
  const present = found && voided.length > 0 ? await wovenOf(found) : found
  // Each void event may be as large as its document, so it is made when it is asked for.
  function* page(): Generator<HistoryEvent> {
    for (const change of voided) {
      const endsPass = !next.pass && events.length === 0 && change === voided.at(-1)
      yield { ...voidEvent(change, present, mask), cursor: formatCursor(endsPass ? next : { done }) }
    }
    yield* events
  }
  return [page(), next]
}

export async function* replay(
  engine: Engine,
  space: Id,
  id: Id,
  mask: Mask,
  options: ReplayOptions,
): AsyncGenerator<HistoryEvent> {
  const { follow, signal } = options
  let cursor: Cursor = options.after === undefined ? { done: 0 } : parseCursor(options.after)
  // A pass that is resumed ends where it was to end, so another must follow it.
  let stale = cursor.pass !== undefined
  let wake = (): void => {}
  const rouse = (): void => {
    stale = true
    wake()
  }
  const concerns = (spaces: { space: Id }[] | undefined): boolean =>
    spaces?.some((news) => news.space === space) ?? true
  const unobserve = follow
    ? engine.observe({ prepare: (report) => () => concerns(report?.spaces) && rouse(), close: rouse })
    : undefined
  signal?.addEventListener('abort', rouse)
  try {
    while (!signal?.aborted && !(follow && engine.isClosed)) {
      const [events, next] = await engine.read((transaction) => nextPage(transaction, id, cursor, mask))
      cursor = next
      yield* events
      if (cursor.pass) continue
      if (!stale && !follow) return
      if (!stale) await new Promise<void>((resume) => (wake = resume))
      stale = false
    }
  } finally {
    unobserve?.()
    signal?.removeEventListener('abort', rouse)
  }
}
