// Takes back the steps of one change, and leaves what came after them.

import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps } from '../edits/apply.js'
import { diffSteps } from '../edits/diff.js'
import { identityOf, keyOf } from '../edits/match.js'
import { INC, SET, UNSET } from '../edits/steps.js'
import { refOf, type Composer } from './composer.js'
import { positionOf } from './positions.js'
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
} from './steps.js'
import type { ContentStep, Range, Route, SequenceStep } from './steps.js'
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

/** Applies a step where it stood, and gives what takes it back. */
function inverse(past: Weaver, step: SequenceStep, id: Id, composer: Composer): () => void {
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
    return () => composer.write(step[0] === REMOVE ? [REVIVE, route, ranges, source] : [REMOVE, route, ranges])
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
      if (identicalValues(now, step[2]) && (before === null || !isEmpty(now)))
        composer.write(reaching(route, before === null ? [SET, null] : [UNSET]))
      else if (before === undefined) composer.write([CLEAR, route])
    } else if (step[0] === REACH && step[2][0] === INC && typeof now === 'number') {
      composer.write(reaching(route, before === undefined && now === after ? [UNSET] : [INC, -step[2][1]]))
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
 */
export function composeUndo(
  composer: Composer,
  id: Id,
  steps: readonly ContentStep[],
  before: Fabric,
  after: Fields,
): void {
  const { outline, weaver } = composer
  const whole = new Set<string>()
  for (const step of steps) {
    const field = step[1][0] as string
    const isKeyed = own(outline.keys, field) !== undefined && step[1].length === 1
    if (isKeyed || !routed(step) || outline.isAuthority(field)) whole.add(field)
  }
  const past = new Weaver(before, outline.keys, id)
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
      inverses.push(inverse(past, step, id, composer))
      continue
    }
    past.apply(step)
    // An item of its own goes as a whole.
    if (taken.size === taken.add(names[top]!).size || step[1].some((segment) => segment[0] === null)) continue
    const route = step[1].slice(0, top + 1)
    inverses.push(() => {
      const cursors = [start, past, weaver].map((each) => each.at(route))
      const [old, made, now] = cursors.map((cursor) => cursor?.read())
      if (cursors[1] && cursors[2]) composer.change(route, now, reverted(old, made, now))
    })
  }
  for (const takeBack of inverses.reverse()) takeBack()
  const now = weaver.finish().content
  for (const field of whole) {
    const [old, made, held] = [before.content, after, now].map((content) => own(content, field))
    composer.field(field, held, reverted(old, made, held, own(outline.keys, field)))
  }
}
