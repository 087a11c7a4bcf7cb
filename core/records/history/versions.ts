// A document's version: text that names the set of changes that a reader saw, and is the same on every peer that shows
// those. It holds the last of them and a digest of all, from which the set is found again, whatever has come or turned
// void since.

import { fromHex, idToHex, toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { unpack } from '../../../crypto/cbor.js'
import { refuse } from '../../errors.js'
import { byClock, counts, type Held } from '../../rules/order/placement.js'
import { withDefaults } from '../../schema/defaults.js'
import type { Engine } from '../../state/engine.js'
import { pastOf } from '../../state/spaces/walk.js'
import { parseId } from '../../values/ids.js'
import { cloneValue, describeInput } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import {
  leavesAnchors,
  nextFrame,
  NO_EDITS,
  renderDocument,
  withChange,
  type Frame,
  type Timestamps,
} from '../../views/render/fold.js'
import { inKeyOrder } from '../../views/render/key-order.js'
import type { Found } from '../../views/render/lookup.js'
import { RecentFrames } from '../../views/render/recent-frames.js'
import {
  checkpointAt,
  documentKey,
  loadChanges,
  loadEvents,
  remember,
  withWeave,
  type DocumentState,
} from '../../views/render/timeline.js'
import { lastVersion } from './last-version.js'
import { voidChangeIds } from './voided.js'

export const VERSION_FIELD = '_version'

// Only so many of a document's void changes are tried, those that turned last.
const MAX_VOIDED = 2048

export function versionOf({ change, digest = NO_EDITS }: Pick<Frame, 'change' | 'digest'>): string {
  return idToHex(change + digest)
}

/** Each document with its version. Where it has a state record, its fields come from that one read too. */
export async function withVersions(
  engine: Engine,
  docs: readonly Fields[],
  namesOf: (type: string) => Timestamps | undefined,
): Promise<Fields[]> {
  const ids = docs.map((doc) => parseId(doc.hash, 'hash'))
  return (await engine.records(ids.map(documentKey))).map((record, i) => {
    // A child that has no record was never edited.
    if (!record) return { ...docs[i], [VERSION_FIELD]: versionOf({ change: ids[i]! }) }
    const { info, frame } = unpack(record) as DocumentState
    const names = namesOf(info.type)
    const doc = renderDocument(
      info,
      { ...frame, content: inKeyOrder(withDefaults(frame.content, names?.defaults)) },
      names,
    )
    return { ...cloneValue(doc), [VERSION_FIELD]: versionOf(frame) }
  })
}

/** The changes that counted when the digest was `wanted`, found by taking back what has happened here, latest first. */
function countedThen(counting: Held[], voided: Held[], digest: Key, wanted: Key): Held[] | undefined {
  const happened = [...counting, ...voided].sort((a, b) => b.turn - a.turn || b.index - a.index)
  const turned: Held[] = []
  // Of those that are void by a later turn, the ones that came first had counted; the others had not come yet.
  let prefixes = new Map([[wanted, 0]])
  for (const [i, change] of happened.entries()) {
    if (counts(change)) digest = withChange(digest, change)
    else turned.push(change)
    if (!counts(change) && (happened[i + 1]?.turn !== change.turn || counts(happened[i + 1]!))) {
      let rest = wanted
      turned.sort((a, b) => a.index - b.index)
      prefixes = new Map([
        [wanted, 0],
        ...turned.map((each, n): [Key, number] => [(rest = withChange(rest, each)), n + 1]),
      ])
    }
    const length = prefixes.get(digest)
    if (length !== undefined) return [...happened.slice(i + 1).filter(counts), ...turned.slice(0, length)]
  }
  return undefined
}

/** The same for a version from another device: the past of its last change, and the earliest of the others. */
async function seenElsewhere(
  { space }: Found,
  last: Held,
  all: Held[],
  digest: Key,
  wanted: Key,
): Promise<Held[] | undefined> {
  const floor = all.reduce((lowest, { index }) => Math.min(lowest, index), last.index)
  const past = new Set(await pastOf(space, [last], floor, ({ target }) => target === last.target))
  const others = all.filter(({ id }) => !past.has(id)).sort(byClock)
  while (digest !== wanted && others.length > 0) digest = withChange(digest, others.pop()!)
  return digest === wanted ? [...all.filter(({ id }) => past.has(id)), ...others] : undefined
}

async function frameWith(found: Found, last: Held, wanted: Key): Promise<Frame | undefined> {
  const { space, state } = found
  const { info } = state
  const end = await lastVersion(found, (event) => byClock(event, last) <= 0)
  const { frame: prefix } = await checkpointAt(space, info, end)
  const digest = prefix.digest ?? NO_EDITS
  if (digest === wanted) return prefix

  const held = (await space.load(await voidChangeIds(space, info.id))) as Held[]
  const latest = held.filter((change) => byClock(change, last) <= 0).sort((a, b) => b.turn - a.turn)
  const voided = await loadChanges(
    space,
    latest.slice(0, MAX_VOIDED).map(({ id }) => id),
  )
  for (let size = 64, start = end; size === 64 || start > 1; size *= 8) {
    start = Math.max(end - size, 1)
    const events = await loadEvents(space, info.id, start + 1, end)
    const counting = await loadChanges(
      space,
      events.map(({ id }) => id),
    )
    const [edge] = start > 1 ? await loadEvents(space, info.id, start, start) : []
    const near = voided.filter((change) => !edge || byClock(change, edge) > 0)
    const seen =
      countedThen(counting, near, digest, wanted) ?? (await seenElsewhere(found, last, counting, digest, wanted))
    if (!seen) continue
    const counted = new Set(seen)
    let { frame } = await checkpointAt(space, info, start)
    let unseen: Held[] = []
    for (const change of [...counting, ...near].sort(byClock)) {
      if (counted.has(change)) [frame, unseen] = [nextFrame(info, frame, change, { unseen }), []]
      else if (leavesAnchors(change)) unseen.push(change)
    }
    return frame
  }
  return undefined
}

/**
 * A document as it was at a version, with its sequences; as it is now if there is none.
 *
 * @param name The argument that gave the version, for errors.
 */
export async function frameAtVersion(found: Found, version: unknown, name: string): Promise<Frame> {
  const { space, state } = found
  if (version !== undefined && space.format === 1)
    refuse('NEEDS_FORMAT_2', `"${name}" needs a space of format 2: make one in a store with { format: 2 }`, name)
  if (version === undefined || version === versionOf(state.frame)) return withWeave(space, state.info, state.frame)
  const bytes = typeof version === 'string' ? fromHex(version) : undefined
  if (bytes?.length !== 32 + NO_EDITS.length)
    refuse('INVALID_ARGUMENT', `"${name}" must be a document's _version, not ${describeInput(version)}`, name)
  const [id, digest]: [Id, Key] = [toId(bytes), toKey(bytes, 32)]
  const recent = space.transaction.environment.service(RecentFrames)
  const known = recent.find(state.info.id, (frame) => frame.change === id && frame.digest === digest)
  if (known) return known
  const [last] = await space.load([id])
  const frame =
    last && (id === state.info.id || last.target === state.info.id) && (await frameWith(found, last, digest))
  if (frame) return (remember(space, state.info.id, frame), frame)
  return refuse(
    'UNKNOWN_VERSION',
    `"${name}" is no version of this document that this device has seen: sync, or read it again`,
    name,
  )
}
