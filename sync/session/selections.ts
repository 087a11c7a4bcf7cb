// The cases in which a sender picks from a log, rather than sending all that the other side lacks.

import type { Id } from '../../crypto/bytes.js'
import type { Header } from '../../core/format/changes/change.js'
import { hasErase } from '../../core/format/changes/erase.js'
import type { Replica, SpaceSummary } from '../../core/ports/replica.js'
import type { Runs } from './negotiation.js'

const PAGE = 256
const MAX_AHEAD = 64
// Each may take a megabyte.
const BODIES = 16

async function* headerPages(replica: Replica, space: Id, runs: Runs): AsyncGenerator<Header[]> {
  for (const [start, to] of runs) {
    for (let from = start; from < to; from += PAGE) yield replica.logHeaders(space, from, Math.min(from + PAGE, to))
  }
}

async function* headersIn(replica: Replica, space: Id, runs: Runs): AsyncGenerator<Header> {
  for await (const page of headerPages(replica, space, runs)) yield* page
}

/**
 * What a former member gives its relay: its removal, its own control changes that count, and others' work. Its
 * other changes since would be declined, however often they were sent.
 */
export async function formerTips(replica: Replica, space: SpaceSummary, uid: Id, removal: Id): Promise<Id[]> {
  const tips = new Set([removal])
  for await (const header of headersIn(replica, space.id, await replica.between(space.id, [removal], space.heads))) {
    if (header.author === uid && !(header.control && (await replica.counts(space.id, [header.id]))[0])) continue
    for (const dep of header.deps) tips.delete(dep)
    tips.add(header.id)
  }
  return [...tips]
}

/** The last changes in these runs that count here. */
export async function countingTips(replica: Replica, space: Id, runs: Runs): Promise<Id[]> {
  const tips = new Set<Id>()
  for await (const page of headerPages(replica, space, runs)) {
    const counts = await replica.counts(
      space,
      page.map(({ id }) => id),
    )
    for (const { id, deps } of page.filter((_, i) => counts[i])) {
      for (const dep of deps) tips.delete(dep)
      tips.add(id)
    }
  }
  return [...tips]
}

/** The newest control changes of a space's root in these runs, any of which may be a removal, and the newest erase. */
export async function urgentChanges(replica: Replica, space: Id, runs: Runs): Promise<Id[]> {
  const controls: Id[] = []
  const erases: Id[] = []
  for await (const page of headerPages(replica, space, runs)) {
    for (const { id, control, target } of page) if (control && target === space && id !== space) controls.push(id)
    const data = page.flatMap(({ id, control, format }) => (format === 2 && !control ? id : []))
    for (let at = 0; at < data.length; at += BODIES)
      for (const change of await replica.changes(data.slice(at, at + BODIES)))
        if (change && hasErase(change)) erases.push(change.id)
  }
  return [...controls.slice(-MAX_AHEAD), ...erases.slice(-1)]
}
