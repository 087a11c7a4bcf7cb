// A document at a moment of its history: at one of its changes, or at a time.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { counts } from '../../rules/order/placement.js'
import { shortId } from '../../values/ids.js'
import type { Moment } from '../../values/moment.js'
import { nextFrame, type Frame } from '../../views/render/fold.js'
import type { Found } from '../../views/render/lookup.js'
import { checkpointAt, historyOrder, loadEvents, loadTurns } from '../../views/render/timeline.js'
import { lastVersion } from './last-version.js'

const PAGE = 512

export async function frameOf({ space, state }: Found, version: number): Promise<Frame> {
  return version === state.frame.version ? state.frame : (await checkpointAt(space, state.info, version)).frame
}

/** The fold of the changes that are stamped no later than `time`. It is flat in cost where stamps rise. */
async function frameAtTime(found: Found, time: number): Promise<Frame> {
  const { space, state } = found
  if (time >= state.latest) return state.frame
  const version = await lastVersion(found, (event) => event.latest <= time)
  let frame = await frameOf(found, version)
  // Past the first later stamp, only a change whose stamp dips below an earlier one's can still be early enough.
  for (let from = version + 1; from <= state.dip; from += PAGE) {
    const events = await loadEvents(space, state.info.id, from, Math.min(from + PAGE - 1, state.dip))
    const early = events.filter((event) => event.stamp <= time)
    for (const turn of await loadTurns(space, early)) frame = nextFrame(state.info, frame, ...turn)
  }
  return frame
}

async function frameAtChange(found: Found, id: Id, name: string): Promise<Frame> {
  const [change] = await found.space.load([id])
  if (change && !counts(change)) refuse('VOID_CHANGE', `the change ${shortId(id)} is void: ${change.reason}`, name)
  const frame =
    change && (await frameOf(found, await lastVersion(found, (event) => historyOrder(found.space)(event, change) <= 0)))
  if (frame?.change === id) return frame
  return refuse(
    'NOT_FOUND',
    `the history of ${shortId(found.state.info.id)} has no change with the hash ${shortId(id)}`,
    name,
  )
}

/** `name` is the argument that gave the moment, for errors. */
export async function frameAt(found: Found, moment: Moment, name: string): Promise<Frame> {
  if ('change' in moment) return frameAtChange(found, moment.change, name)
  const { createdAt } = found.state.info
  if (moment.time >= createdAt) return frameAtTime(found, moment.time)
  const [asked, created] = [moment.time, createdAt].map((time) => new Date(time).toISOString())
  return refuse('BEFORE_CREATION', `"${name}" is ${asked}, before the document was created at ${created}`, name)
}
