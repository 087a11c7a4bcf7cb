// Writes an edit of a format 2 document as the steps that say no more than what changes, so that concurrent edits stand.

import { keyToBytes, type Key } from '../../../crypto/bytes.js'
import { pack } from '../../../crypto/cbor.js'
import { equalValues, identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { diffKeyed, diffSteps } from '../edits/diff.js'
import { identityOf, keyOf } from '../edits/match.js'
import { SET, UNSET, WITHIN, type Keys } from '../edits/steps.js'
import { pairItems, rising } from './align.js'
import { textHunks } from './hunks.js'
import type { TypeAt } from './likeness.js'
import { gapAt, placeAt, rangesAt } from './positions.js'
import { positionsIn, revival, type Span } from './reviving.js'
import { beginning, type Place, type Splicer } from './sequence.js'
import {
  AFTER,
  BEFORE,
  CLEAR,
  FILL,
  INSERT,
  MOVE,
  reaching,
  REMOVE,
  REVIVE,
  routeName,
  type ContentStep,
  type Gap,
  type Range,
  type Ref,
  type Route,
} from './steps.js'
import { isBlank, isEmpty, Weaver, type Cursor, type Fabric } from './weaver.js'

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
// In bytes: the largest default that each edit repeats, and the largest value that a restore puts back whole.
const SMALL_DEFAULT = 1024
const SMALL_VALUE = 256 << 10

export function refOf([source, count]: Place): Ref {
  return [source === UNSIGNED ? null : keyToBytes(source), count]
}

function rangeOf([source, start, length]: Span): Range {
  return [...refOf([source, start]), length]
}

function schemaPath(route: Route): (string | null)[] {
  return route.map((segment) => (typeof segment === 'string' ? segment : null))
}

/** Whether a count, a text or a list would lose its beginning along with the change that put its default. */
function restsOn(cursor: Cursor, fallback: Value): boolean {
  if (typeof fallback === 'number') return fallback !== 0 && typeof cursor.shape === 'number'
  if (typeof fallback !== 'string' && !Array.isArray(fallback)) return false
  if (isEmpty(fallback) || isBlank(cursor.shape) || pack(fallback).length > SMALL_DEFAULT) return false
  return cursor.sequence()?.find([beginning(fallback).chunks[0]!.runs[0]!.source, 0]) !== undefined
}

/** Each step is applied as it is written, so positions mean what the steps before have left. */
export class Composer {
  readonly steps: ContentStep[] = []
  readonly weaver: Weaver
  private readonly filled = new Set<string>()
  /** In a restore: the document at its moment. */
  private past: Weaver | undefined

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

  defaultAt(route: Route): Slot {
    return this.outline.defaultAt(schemaPath(route))
  }

  /**
   * Where there is nothing, puts the default that the caller saw there, and gives it. Two who do so put the same ids.
   * Later edits repeat the step, to no effect unless the first turns void.
   */
  fillDefault(route: Route): Slot {
    const fallback = this.defaultAt(route)
    const cursor = fallback === undefined ? undefined : this.weaver.at(route)
    if (!cursor) return undefined
    const isAbsent = cursor.shape === undefined
    const isFirst = this.filled.size < this.filled.add(routeName(route)).size
    if (isAbsent || (isFirst && restsOn(cursor, fallback!))) this.write([FILL, route, fallback!])
    return isAbsent ? fallback : undefined
  }

  /** A value less the fields that only repeat their defaults. Two that a reader cannot tell apart are then equal. */
  bare(route: Route, value: Value): Value {
    const strip = (path: (string | null)[], each: Value): Value => {
      if (typeof each !== 'object' || this.outline.typeAt(path) === undefined) return each
      if (Array.isArray(each)) return each.map((item) => strip([...path, null], item))
      if (!isFields(each)) return each
      const entries = Object.entries(each).flatMap(([key, held]) => {
        const [inner, fallback] = [strip([...path, key], held), this.outline.defaultAt([...path, key])]
        return fallback !== undefined && equalValues(inner, strip([...path, key], fallback)) ? [] : [[key, inner]]
      })
      return Object.fromEntries(entries) as Fields
    }
    return strip(schemaPath(route), value)
  }

  /** As `bare`, for an item of the list at a route. */
  bareItem(route: Route, item: Value): Value {
    return (this.bare(route, [item]) as Value[])[0]!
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
    if (ranges.length > 0) this.write([REMOVE, route, ranges.map(rangeOf)])
  }

  /**
   * Makes the document hold these fields.
   *
   * @param past The document when it held them. Its characters and items return, rather than copies of them.
   */
  save(after: Fields, past?: Fabric): void {
    this.past = past && new Weaver(past, this.outline.keys, UNSIGNED)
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
    // Else two who replace a file at once could leave the one's bytes under the other's name.
    if (isFields(value)) return this.outline.typeAt(schemaPath(route)) !== 'file'
    if (typeof value !== 'string') return Array.isArray(value)
    return value.length > LONG_TEXT || this.isText(route) || this.weaver.at(route)?.isWoven === true
  }

  /** Turns the value at the end of a route, which is `before`, into `after`. */
  change(route: Route, before: Slot, after: Slot): void {
    if (identicalValues(before, after)) return
    if (this.past && this.bringBack(route, before, after)) return
    if (after === undefined) return this.write(reaching(route, [UNSET]))
    if (!this.hasParts(route, after)) return this.write(reaching(route, [SET, after]))
    const fallback = this.fillDefault(route)
    if (before === undefined) before = fallback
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
      for (const key of new Set([...Object.keys(old), ...Object.keys(after)])) {
        const [place, held, wanted] = [[...route, key], own(old, key), own(after, key)]
        if (held !== undefined || !this.isDefault(place, wanted)) this.change(place, held, wanted)
      }
    } else if (before === undefined) {
      this.write([INSERT, route, [AFTER, null], after as string | Value[]])
    } else if (typeof after === 'string') {
      this.changeText(route, before as string, after)
    } else {
      const typeAt: TypeAt = (path) => this.outline.typeAt([...schemaPath(route), null, ...path])
      const [old, wanted] = [before as Value[], after as Value[]]
      this.changeList(
        route,
        old,
        wanted,
        pairItems(old, wanted, typeAt, (item) => this.bareItem(route, item)),
      )
    }
  }

  private isDefault(route: Route, value: Slot): boolean {
    const fallback = this.defaultAt(route)
    return fallback !== undefined && equalValues(this.bare(route, value!), this.bare(route, fallback))
  }

  /** Restores a value in a way that two can do at once, and that forgets no ids. Tells whether it could. */
  private bringBack(route: Route, before: Slot, after: Slot): boolean {
    const cursor = this.weaver.at(route)
    if (isBlank(after)) {
      if (isBlank(before) || !cursor?.fabric().weave) return false
      if (isFields(before)) this.change(route, before, {})
      else this.remove(route, cursor.sequence()!, [[0, cursor.sequence()!.size]])
      this.write(after === null ? [CLEAR, route, null] : [CLEAR, route])
      return true
    }
    if (!cursor || isFields(after) || !this.hasParts(route, after)) return false
    const [then, now] = [this.past!.at(route)?.sequence(), cursor.sequence()]
    const found = then && then.isText === now?.isText && !isEmpty(after) && revival(then, now)
    if (!found) {
      const isWhole = isBlank(before) && pack(after).length <= SMALL_VALUE
      if (isWhole) this.write([FILL, route, after])
      return isWhole
    }
    if (found.unwanted.length > 0) this.write([REMOVE, route, found.unwanted.map(rangeOf)])
    for (const [remover, spans] of found.removed) this.write([REVIVE, route, spans.map(rangeOf), keyToBytes(remover)])
    const held = cursor.read()
    if (typeof after === 'string') {
      this.changeText(route, held as string, after)
    } else {
      const positions = positionsIn(now)
      const origins = rangesAt(then, 0, then.size).flatMap(([source, start, length]) =>
        positions.get(source)!.slice(start, start + length),
      )
      this.changeList(route, held as Value[], after as Value[], origins)
    }
    return true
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
  private changeList(route: Route, before: Value[], after: Value[], origins: number[]): void {
    const splicer = this.weaver.at(route)!.sequence()!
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
