// Takes back the steps of one change, and leaves what came after them.

import { keyToBytes, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import { identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps } from '../edits/apply.js'
import { diffSteps } from '../edits/diff.js'
import { identityOf, keyOf } from '../edits/match.js'
import { INC, SET, UNSET } from '../edits/steps.js'
import { refOf, type Composer } from './composer.js'
import type { Place } from './sequence.js'
import {
  AFTER,
  CLEAR,
  FILL,
  INCLUDE,
  INSERT,
  MOVE,
  REACH,
  reaching,
  REMOVE,
  REVIVE,
  routed,
  routeName,
  type ContentStep,
  type Range,
  type Route,
  type SequenceStep,
} from './steps.js'
import { positionOf } from './tracing.js'
import { isEmpty, Weaver, type Fabric } from './weaver.js'

type Slot = Value | undefined

/** What is left of `now` once the difference from `before` to `after` is taken back, wherever it still stands. */
function reverted(before: Slot, after: Slot, now: Slot, keyField?: string): Slot {
  if (identicalValues(before, after)) return now
  if (identicalValues(after, now)) return before
  if (isFields(after) && isFields(now) && (before === undefined || isFields(before))) {
    const keys = new Set([...Object.keys(before ?? {}), ...Object.keys(now)])
    const entries = [...keys].map((key) => [
      key,
      reverted(own(before as Fields | undefined, key), own(after, key), own(now, key)),
    ])
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Fields
  }
  if (!Array.isArray(after) || !Array.isArray(now) || !Array.isArray((before ??= []))) return now
  if (keyField === undefined)
    return applySteps({ list: now }, diffSteps({ list: after }, { list: before }, {}), {}).list
  const [old, made, held] = [before, after, now].map(
    (items) => new Map(items.map((item) => [identityOf(keyOf(item, keyField)!), item])),
  )
  return [...new Set([...held!.keys(), ...old!.keys()])].flatMap((key) => {
    const isAdded = made!.has(key) && !old!.has(key)
    return (isAdded ? undefined : reverted(old!.get(key), made!.get(key), held!.get(key))) ?? []
  })
}

/** The ids of some ranges, each once. */
function union(ranges: Range[]): Range[] {
  const lasts = new Map<Key, Range>()
  return ranges
    .toSorted((a, b) => a[1] - b[1])
    .flatMap(([source, start, length]) => {
      const last = lasts.get(toKey(source!))
      if (!last || last[1] + last[2] < start)
        return [lasts.set(toKey(source!), [source, start, length]).get(toKey(source!))!]
      last[2] = Math.max(last[2], start + length - last[1])
      return []
    })
}

/**
 * A sum does not show what went into it. So each undo and redo of an inc is marked by a revive of nothing, which names the
 * change that made it. This gives the name, and the amount, by route.
 */
export function markedIncs(steps: readonly ContentStep[]): Map<string, [origin: Uint8Array, amount: number]> {
  const marked = new Map<string, [Uint8Array, number]>()
  steps.forEach((step, i) => {
    if (step[0] !== REVIVE || step[2].length > 0 || i === 0) return
    const inc = routed(steps[i - 1]!)
    if (inc?.[0] === REACH && inc[2][0] === INC) marked.set(routeName(step[1]), [step[3], inc[2][1]])
  })
  return marked
}

/** What the inverses of one change's steps share. */
interface Undoing {
  id: Id
  composer: Composer
  /** The document as the change found it, and then as its steps leave it. */
  past: Weaver
  revived: Map<string, Range[]>
  marks: Marks
  later: readonly Marks[]
}

export type Marks = ReturnType<typeof markedIncs>

/** Applies a step where it stood, and gives what takes it back. */
function inverse(step: SequenceStep, { id, composer, past, revived, marks, later }: Undoing): () => void {
  const source = keyToBytes(id)
  const route: Route = step[1].map((segment) =>
    Array.isArray(segment) && segment[0] === null ? [source, segment[1]!] : segment,
  )
  const cursor = past.at(route)
  const present = (): ReturnType<Weaver['at']> => composer.weaver.at(route)
  if (!cursor) return () => {}
  if (step[0] === REMOVE || step[0] === REVIVE) {
    const ranges = step[2].map(([from, start, length]): Range => [from ?? source, start, length])
    past.apply(step)
    if (step[0] === REMOVE) return () => composer.write([REVIVE, route, ranges, source])
    if (ranges.length === 0 && marks.has(routeName(route))) return () => {}
    // A restore revives an id once for each of its removers, and a change may remove it only once.
    const all = revived.get(routeName(route))
    if (all) for (const range of ranges) all.push(range)
    else revived.set(routeName(route), ranges)
    return () => (all ? undefined : composer.write([REMOVE, route, union(ranges)]))
  }
  if (step[0] === INSERT || step[0] === INCLUDE || step[0] === MOVE) {
    const start = cursor.sequence()?.nextCount(id) ?? 0
    const item = step[0] === MOVE ? past.place(step[3]) : undefined
    const placeIn = (splicer = cursor.sequence()): Place | undefined => {
      const spot = item && splicer?.findItem(item)
      return spot && [splicer!.run(spot).source, splicer!.run(spot).start]
    }
    const from = placeIn()
    past.apply(step)
    const length = (cursor.sequence()?.nextCount(id) ?? start) - start
    return () => {
      if (!item) return length > 0 ? composer.write([REMOVE, route, [[source, start, length]]]) : undefined
      const splicer = present()?.sequence()
      const place = splicer && placeIn(splicer)
      if (!from || !place) return
      const put = positionOf(splicer, [id, start], false)
      if (put === positionOf(splicer, place, false) || put === positionOf(splicer, place, true))
        composer.write([MOVE, route, [AFTER, refOf(from)], refOf(item)])
    }
  }
  const before = step[0] === CLEAR ? cursor.read() : cursor.shape
  past.apply(step)
  const after = cursor.shape
  return () => {
    if (before === after) return
    if (step[0] === CLEAR) return composer.write([FILL, route, before!])
    const now = present()?.read()
    if (step[0] === FILL) {
      if (isEmpty(step[2])) return composer.write(before === null ? [CLEAR, route, null] : [CLEAR, route])
      // A default stays, since it reads the same, and other edits and a redo may rest on it.
      if (before === undefined && identicalValues(step[2], composer.defaultAt(route))) return
      if (identicalValues(now, step[2])) composer.write(reaching(route, before === null ? [SET, null] : [UNSET]))
    } else if (step[0] === REACH && step[2][0] === INC && typeof now === 'number') {
      const name = routeName(route)
      const origin = marks.get(name)?.[0] ?? source
      const last = later.map((each) => each.get(name)).findLast((mark) => mark && toKey(mark[0]) === toKey(origin))
      if (last && last[1] !== step[2][1]) return
      if (before === undefined && now === after) return composer.write(reaching(route, [UNSET]))
      composer.write(reaching(route, [INC, -step[2][1]]))
      composer.write([REVIVE, route, [], origin])
    }
  }
}

function namesOf(route: Route): string[] {
  return route.map((_, i) => routeName(route.slice(0, i + 1)))
}

/**
 * Writes what takes back a change.
 *
 * @param before The document just before it in its history, and `after` just after it.
 * @param later The marks of the changes since, in order.
 */
export function composeUndo(
  composer: Composer,
  id: Id,
  steps: readonly ContentStep[],
  before: Fabric,
  after: Fields,
  later: readonly Marks[] = [],
): void {
  const { outline, weaver } = composer
  const whole = new Set<string>()
  for (const step of steps) {
    const field = step[1][0] as string
    const isKeyed = own(outline.keys, field) !== undefined && step[1].length === 1
    if (isKeyed || !routed(step) || outline.isAuthority(field)) whole.add(field)
  }
  const past = new Weaver(before, outline.keys, id)
  const undoing: Undoing = { id, composer, past, revived: new Map(), marks: markedIncs(steps), later }
  const inverses: (() => void)[] = []
  const rest = steps.filter((step) => !whole.has(step[1][0] as string)).map((step) => routed(step)!)
  // A set forgets the ids beneath it, so all that the change did there is taken back by value.
  const replaced = new Set(rest.flatMap((step) => (step[0] === REACH && step[2][0] !== INC ? routeName(step[1]) : [])))
  const taken = new Set<string>()
  const start = new Weaver(before, outline.keys, id)
  for (const step of rest) {
    const names = namesOf(step[1])
    const top = names.findIndex((name) => replaced.has(name))
    const depth = top >= 0 ? top : names.length - Number(step[0] === REACH || step[0] === FILL)
    // What it begins goes again, unless another has put something in it.
    for (let length = 1; length <= depth && step[1][length - 1]![0] !== null; length++) {
      const route = step[1].slice(0, length)
      const cursor = past.at(route)
      if (cursor && cursor.shape === undefined && step[0] !== CLEAR) inverses.push(() => composer.write([CLEAR, route]))
    }
    if (top < 0) {
      inverses.push(inverse(step, undoing))
      continue
    }
    past.apply(step)
    // An item of its own goes as a whole.
    if (taken.size === taken.add(names[top]!).size || step[1].some((segment) => segment[0] === null)) continue
    const route = step[1].slice(0, top + 1)
    inverses.push(() => {
      const cursors = [start, past, weaver].map((each) => each.at(route))
      const [old, made, now] = cursors.map((cursor) => cursor?.read())
      if ((cursors[0] ?? cursors[1]) && cursors[2]) composer.change(route, now, reverted(old, made, now))
    })
  }
  for (const takeBack of inverses.reverse()) takeBack()
  const now = weaver.finish().content
  for (const field of whole) {
    const [old, made, held] = [before.content, after, now].map((content) => own(content, field))
    composer.field(field, held, reverted(old, made, held, own(outline.keys, field)))
  }
}
