// Writes an edit of a format 2 document as the steps that say no more than what changes, so that concurrent edits stand.

import { keyToBytes, type Key } from '../../../crypto/bytes.js'
import { identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { diffKeyed, diffSteps } from '../edits/diff.js'
import { identityOf, keyOf } from '../edits/match.js'
import { SET, UNSET, WITHIN, type Keys } from '../edits/steps.js'
import { pairItems, rising } from './align.js'
import { textHunks } from './hunks.js'
import { gapAt, placeAt, rangesAt } from './positions.js'
import type { Place, Splicer } from './sequence.js'
import {
  AFTER,
  BEFORE,
  FILL,
  INSERT,
  MOVE,
  reaching,
  REMOVE,
  type ContentStep,
  type Gap,
  type Range,
  type Ref,
  type Route,
} from './steps.js'
import { Weaver, type Fabric } from './weaver.js'

type Slot = Value | undefined

/** What an author knows of a document's fields, and a fold need not. */
export interface Outline {
  keys: Keys
  /** Authority, which has no sequences. */
  isAuthority(field: string): boolean
  /** The type that the schema declares there. An item of an array is `null` in the path. */
  typeAt(path: (string | null)[]): string | undefined
  /** What a reader is shown there while there is nothing. */
  defaultAt(path: (string | null)[]): Slot
}

/** Stands for the id of a change that is not signed yet. */
export const UNSIGNED: Key = '\0'.repeat(32)

// A longer string is written by its differences whatever the schema says, or it might outgrow a change.
const LONG_TEXT = 16_384

export function refOf([source, count]: Place): Ref {
  return [source === UNSIGNED ? null : keyToBytes(source), count]
}

function schemaPath(route: Route): (string | null)[] {
  return route.map((segment) => (typeof segment === 'string' ? segment : null))
}

/** Each step is applied as it is written, so positions mean what the steps before have left. */
export class Composer {
  readonly steps: ContentStep[] = []
  readonly weaver: Weaver

  constructor(
    fabric: Fabric,
    readonly outline: Outline,
  ) {
    this.weaver = new Weaver(fabric, outline.keys, UNSIGNED)
  }

  write(step: ContentStep): void {
    this.steps.push(step)
    this.weaver.apply(step)
  }

  /** Where there is nothing, puts the default that the caller saw there, and gives it. Two who do so put the same ids. */
  fillDefault(route: Route): Slot {
    const fallback = this.outline.defaultAt(schemaPath(route))
    const cursor = fallback === undefined ? undefined : this.weaver.at(route)
    if (!cursor || cursor.shape !== undefined) return undefined
    this.write([FILL, route, fallback!])
    return fallback
  }

  /** The id of the item at a position of a list. */
  itemAt(splicer: Splicer, position: number): Ref {
    const [place, spot] = placeAt(splicer, position)!
    return refOf(splicer.run(spot).item ?? place)
  }

  /** What replaces something goes by that, so that it stays between what others put before and after it. */
  gap(splicer: Splicer | undefined, position: number, replaces = false): Gap {
    if (replaces) return [BEFORE, refOf(placeAt(splicer!, position)![0])]
    const [isAfter, anchor] = splicer ? gapAt(splicer, position) : [true, null]
    return [isAfter ? AFTER : BEFORE, anchor && refOf(anchor)]
  }

  /** Removes the stretches of a sequence that start at these positions and are so long. */
  remove(route: Route, splicer: Splicer, stretches: readonly (readonly [number, number, ...unknown[]])[]): void {
    const ranges = stretches.flatMap(([at, size]) => rangesAt(splicer, at, size))
    if (ranges.length > 0)
      this.write([REMOVE, route, ranges.map(([id, at, size]): Range => [...refOf([id, at]), size])])
  }

  /** Makes the document hold these fields. */
  save(after: Fields): void {
    const before = this.weaver.finish().content
    const fields = [...new Set([...Object.keys(before), ...Object.keys(after)])]
    for (const field of fields) this.field(field, own(before, field), own(after, field))
  }

  field(field: string, before: Slot, after: Slot): void {
    const { keys } = this.outline
    const keyField = own(keys, field)
    if (identicalValues(before, after)) return
    if (this.outline.isAuthority(field)) {
      const [old, wanted] = [before, after].map((value): Fields => (value === undefined ? {} : { [field]: value }))
      for (const step of diffSteps(old!, wanted!, keys)) this.write(step)
    } else if (keyField === undefined) {
      this.change([field], before, after)
    } else {
      for (const step of diffKeyed(field, keyField, before, after)) if (step[0] !== WITHIN) this.write(step)
      const old = new Map(
        (Array.isArray(before) ? before : []).map((item) => [identityOf(keyOf(item, keyField)!), item]),
      )
      for (const item of Array.isArray(after) ? after : []) {
        const key = keyOf(item, keyField)!
        const was = old.get(identityOf(key)) as Fields | undefined
        if (was) this.change([field, [key]], { ...was, [keyField]: key }, item)
      }
    }
  }

  /** Whether a value is written by its parts, as a first use or over one of its own kind. */
  hasParts(route: Route, value: Slot): boolean {
    if (typeof value !== 'string') return Array.isArray(value) || isFields(value)
    return value.length > LONG_TEXT || this.isText(route) || this.weaver.at(route)?.isWoven === true
  }

  /** Turns the value at the end of a route, which is `before`, into `after`. */
  change(route: Route, before: Slot, after: Slot): void {
    if (identicalValues(before, after)) return
    if (after === undefined) return this.write(reaching(route, [UNSET]))
    if (!this.hasParts(route, after)) return this.write(reaching(route, [SET, after]))
    if (before === undefined) before = this.fillDefault(route)
    const empty = isFields(after) ? {} : Array.isArray(after) ? [] : ''
    if (before === undefined && identicalValues(after, empty)) return this.write([FILL, route, empty])
    if (before === null) this.write([FILL, route, (before = empty)])
    const isAlike =
      typeof before === typeof after &&
      isFields(before) === isFields(after) &&
      Array.isArray(before) === Array.isArray(after)
    if (before !== undefined && !isAlike) this.write(reaching(route, [SET, (before = empty)]))
    if (isFields(after)) {
      const old = (before ?? {}) as Fields
      for (const key of new Set([...Object.keys(old), ...Object.keys(after)]))
        this.change([...route, key], own(old, key), own(after, key))
    } else if (before === undefined) {
      this.write([INSERT, route, [AFTER, null], after as string | Value[]])
    } else if (typeof after === 'string') {
      this.changeText(route, before as string, after)
    } else {
      this.changeList(route, before as Value[], after as Value[])
    }
  }

  private isText(route: Route): boolean {
    return this.outline.typeAt(schemaPath(route)) === 'text'
  }

  private changeText(route: Route, before: string, after: string): void {
    const hunks = textHunks(before, after)
    if (hunks.length === 0) return
    const splicer = this.weaver.at(route)!.sequence()!
    const inserts = hunks.flatMap(([at, size, text]): ContentStep[] =>
      text ? [[INSERT, route, this.gap(splicer, at, size > 0), text]] : [],
    )
    this.remove(route, splicer, hunks)
    for (const step of inserts) this.write(step)
  }

  /** Every id is read before the first step is written, so that none names what this edit makes, and it can be split. */
  private changeList(route: Route, before: Value[], after: Value[]): void {
    const splicer = this.weaver.at(route)!.sequence()!
    const origins = pairItems(before, after, (path) => this.outline.typeAt([...schemaPath(route), null, ...path]))
    const staying = new Set(rising(origins.flatMap((i): [number][] => (i < 0 ? [] : [[i]]))).flat())
    const edited = origins.flatMap((i, j) =>
      i < 0 || identicalValues(before[i], after[j]) ? [] : { item: this.itemAt(splicer, i), i, j },
    )
    const groups: [Gap, ContentStep[]][] = []
    let [position, isOpen] = [0, false]
    origins.forEach((i, j) => {
      if (staying.has(i)) return void ([position, isOpen] = [i + 1, false])
      if (!isOpen) groups.push([this.gap(splicer, position), []])
      isOpen = true
      const [gap, steps] = groups.at(-1)!
      const last = steps.at(-1)
      if (i >= 0) steps.push([MOVE, route, gap, this.itemAt(splicer, i)])
      else if (last?.[0] === INSERT) (last[3] as Value[]).push(after[j]!)
      else steps.push([INSERT, route, gap, [after[j]!]])
    })
    const kept = new Set(origins)
    this.remove(
      route,
      splicer,
      stretchesOf(before, (_, i) => !kept.has(i)),
    )
    for (const [[side], steps] of groups) for (const step of side === AFTER ? steps.reverse() : steps) this.write(step)
    for (const { item, i, j } of edited) this.change([...route, item], before[i], after[j])
  }
}

/** Where the items that pass a test stand, as positions and lengths. */
export function stretchesOf(items: readonly Value[], test: (item: Value, i: number) => boolean): [number, number][] {
  const stretches: [number, number][] = []
  items.forEach((item, i) => {
    if (!test(item, i)) return
    const last = stretches.at(-1)
    if (last && last[0] + last[1] === i) last[1]++
    else stretches.push([i, 1])
  })
  return stretches
}
