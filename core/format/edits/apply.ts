// Applies steps to a document's content. Total and deterministic: a step that does not apply does nothing.

import type { Key } from '../../../crypto/bytes.js'
import { identicalValues, valueKey } from '../../values/equal.js'
import { describeInput, MAX_DEPTH } from '../../values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { Draft, notePlace, type Index } from './draft.js'
import { identityOf, keyOf, matches, matching, sameValue, someAt } from './match.js'
import { indexedField, type Within } from './passes.js'
import {
  ADD,
  DROP,
  INC,
  ORDER,
  PRUNE,
  PULL,
  PULL_ALL,
  PUSH,
  PUT,
  SET,
  UNSET,
  WITHIN,
  type Keys,
  type Step,
} from './steps.js'

/** Hears why a step, or a part of one, does nothing. */
export type OnMiss = (step: Step, code: string, why: string) => void

type Slot = Value | undefined

interface Run {
  draft: Draft
  miss: OnMiss | undefined
  /** How many arrays and objects of the field's value lie above the start of a path. -1 at the document. */
  depth: number
}

/** Whether a value is no more than `room` arrays and objects deep. */
export function fits(value: Value, room: number): boolean {
  if (!Array.isArray(value) && !isFields(value)) return room >= 0
  return room > 0 && Object.values(value).every((child) => fits(child, room - 1))
}

function without(items: Value[], unwanted: (item: Value) => boolean): Value[] {
  const kept = items.filter((item) => !unwanted(item))
  return kept.length === items.length ? items : kept
}

function distinct(items: Value[], keyField: string): Value[] {
  const seen = new Set<Key>()
  return without(items, (item) => {
    const key = keyOf(item, keyField)
    return key === undefined || seen.size === seen.add(identityOf(key)).size
  })
}

function keyName(item: Value, keyField: string): Key {
  return identityOf(keyOf(item, keyField) ?? null)
}

function indexByKey(items: Value[], keyField: string, run: Run): Index {
  return run.draft.index(items, 'key', (item, note) => note(keyName(item, keyField)))
}

function indexByItem(items: Value[], run: Run): Index {
  return run.draft.index(items, 'item', (item, note) => note(identityOf(item)))
}

/** Removes the items that an index has under the same names as `values`. */
function remove(items: Value[], index: Index, values: Value[], run: Run): Value[] {
  for (const name of values.map(identityOf)) {
    for (const position of index.places.get(name) ?? []) {
      items = run.draft.writable(items)
      index.held?.delete(valueKey(items[position]!))
      ;(items as Slot[])[position] = undefined
      index.holes++
    }
    index.places.delete(name)
  }
  return items
}

function withItem(items: Value[], index: number, item: Value, run: Run): Value[] {
  if (identicalValues(items[index], item)) return items
  const copy = run.draft.writable(items)
  copy[index] = item
  return copy
}

/** A push or an add to an array that is not keyed. */
function appendValues(items: Value[], step: Step, values: Value[], run: Run): Value[] {
  const index = step[0] === ADD || run.draft.indexes.has(items) ? indexByItem(items, run) : undefined
  if (step[0] === ADD) index!.held ??= new Set(items.filter((item) => item !== undefined).map(valueKey))
  const held = index?.held
  for (const value of values) {
    if (held && held.size === held.add(valueKey(value)).size && step[0] === ADD) continue
    if (index) notePlace(index, identityOf(value), items.length)
    items = run.draft.writable(items)
    items.push(value)
  }
  return items
}

function appendKeyed(items: Value[], step: Step, values: Value[], keyField: string, run: Run): Value[] {
  const index = indexByKey(items, keyField, run)
  for (const value of values) {
    const name = keyName(value, keyField)
    if (keyOf(value, keyField) === undefined) {
      run.miss?.(step, 'MISSING_KEY', `an item has no ${JSON.stringify(keyField)}, which is its key`)
    } else if (!index.places.has(name)) {
      notePlace(index, name, items.length)
      items = run.draft.writable(items)
      items.push(value)
    } else if (step[0] === PUSH) {
      run.miss?.(step, 'DUPLICATE_KEY', `it has an item with that ${JSON.stringify(keyField)}: edit that one with $`)
    }
  }
  return items
}

/** The position of the first item that a within matches, or -1, and the index that found it if one did. */
function findItem(items: Value[], step: Within, run: Run): [position: number, index?: Index] {
  const field = indexedField(step)
  if (field === undefined) {
    run.draft.closeAllIn(items)
    return [items.findIndex(matching(step[2]))]
  }
  const [path, value] = step[2][0]!
  const index = run.draft.index(items, `.${field}`, (item, note) =>
    someAt(item, path, (found) => note(identityOf(found))),
  )
  const places = index.places.get(identityOf(value)) ?? []
  // An earlier step may have put one id in the place of a list of them.
  const isStale = (item: Slot): boolean => isFields(item) && !Array.isArray(own(item, field)) && !matches(item, step[2])
  while (places.length > 0 && isStale(items[places.at(-1)!])) places.pop()
  return [places.at(-1) ?? -1, index]
}

function applyInner(item: Value, steps: Step[], run: Run): Value {
  return steps.reduce<Value>((value, step) => descend(value, step, 0, run) ?? null, item)
}

/** As `applyInner`, with copies of its own, so that the item stays as it was if the result has to be thrown away. */
function tryInner(item: Value, steps: Step[], run: Run): Value {
  const draft = new Draft()
  const result = applyInner(item, steps, { ...run, draft })
  draft.finish()
  return result
}

function within(items: Value[], step: Within, keyField: string | undefined, run: Run): Value[] | undefined {
  const [position, index] = findItem(items, step, run)
  if (position < 0) return void run.miss?.(step, 'NO_MATCH', 'no item matches the filter')
  const before = items[position]!
  const inner = { ...run, depth: run.depth + step[1].length + 1 }
  // A large item must not be copied for step after step. From its second on, only its key is tried first.
  const visited = index && !run.miss ? (index.visited ??= new Set()) : undefined
  const again = visited !== undefined && visited.size === visited.add(position).size
  const tried = !again
    ? tryInner(before, step[3], inner)
    : keyField !== undefined &&
      tryInner(
        { [keyField]: keyOf(before, keyField)! },
        step[3].filter(([, path]) => path[0] === keyField),
        inner,
      )
  if (keyField !== undefined) {
    const [old, key] = [keyOf(before, keyField), keyOf(tried, keyField)]
    if (key === undefined) {
      return void run.miss?.(step, 'MISSING_KEY', `the item would lose ${JSON.stringify(keyField)}, which is its key`)
    }
    if (!sameValue(old, key)) {
      const keys = index?.held ?? new Set(items.map((item) => keyName(item, keyField)))
      if (index) index.held = keys
      if (keys.size === keys.add(identityOf(key)).size) {
        return void run.miss?.(step, 'DUPLICATE_KEY', `another item has that ${JSON.stringify(keyField)}`)
      }
      keys.delete(keyName(before, keyField))
    }
  }
  if (!again) return withItem(items, position, tried, run)
  const after = applyInner(before, step[3], inner)
  if (after !== before) (items = run.draft.writable(items))[position] = after
  return items
}

/** Gives the positions that the listed items hold to those same items, in the order listed. */
function reorder(items: Value[], keyField: string, order: Value[]): Value[] {
  const positions = new Map(items.map((item, i) => [keyName(item, keyField), i]))
  const from = [...new Set(order.flatMap((key) => positions.get(identityOf(key)) ?? []))]
  const to = from.toSorted((a, b) => a - b)
  if (from.every((position, i) => position === to[i])) return items
  const moved = items.slice()
  from.forEach((position, i) => (moved[to[i]!] = items[position]!))
  return moved
}

/** What a step makes of the value at the end of its path. */
function operate(held: Slot, step: Step, keyField: string | undefined, run: Run): Slot {
  const miss = (why: string, code = 'INVALID_UPDATE'): Slot => (run.miss?.(step, code, why), held)
  const tooDeep = (): Slot => miss(`it would be nested more than ${MAX_DEPTH} levels deep`, 'INVALID_VALUE')
  const room = MAX_DEPTH - run.depth - step[1].length

  if (step[0] === UNSET) return undefined
  if (step[0] === SET) {
    if (!fits(step[2], room)) return tooDeep()
    const value = keyField !== undefined && Array.isArray(step[2]) ? distinct(step[2], keyField) : step[2]
    run.draft.closeAllIn(held)
    return identicalValues(held, value) ? held : value
  }
  if (step[0] === INC) {
    if (held !== undefined && typeof held !== 'number') return miss(`it is ${describeInput(held)}, not a number`)
    const sum = (held ?? 0) + step[2]
    return room < 0 ? tooDeep() : Number.isFinite(sum) ? sum : miss('the result is not a finite number')
  }
  if (held !== undefined && !Array.isArray(held)) return miss(`it is ${describeInput(held)}, not an array`)
  const items = held ?? []

  switch (step[0]) {
    case PUSH:
    case ADD:
      if (!fits(step[2], room)) return tooDeep()
      return keyField === undefined
        ? appendValues(items, step, step[2], run)
        : appendKeyed(items, step, step[2], keyField, run)
    case PULL:
      run.draft.closeAllIn(held)
      return held && without(items, matching(step[2]))
    case PULL_ALL:
      return held && remove(items, indexByItem(items, run), step[2], run)
    case WITHIN:
      return within(items, step, keyField, run) ?? held
  }
  if (keyField === undefined) return held
  switch (step[0]) {
    case PUT: {
      if (keyOf(step[2], keyField) === undefined || !fits(step[2], room - 1)) return held
      const index = indexByKey(items, keyField, run)
      const name = keyName(step[2], keyField)
      if (!index.places.has(name)) notePlace(index, name, items.length)
      return withItem(items, index.places.get(name)!.at(-1)!, step[2], run)
    }
    case DROP:
      return held && remove(items, indexByKey(items, keyField, run), step[2], run)
    case ORDER:
      run.draft.close(items)
      return held && reorder(items, keyField, step[2])
    case PRUNE:
      return items.length > (run.draft.indexes.get(items)?.holes ?? 0) ? held : undefined
  }
}

/** Follows a step's path from its segment `at`. Returns `held` itself unless it had to be copied or replaced. */
function descend(held: Slot, step: Step, at: number, run: Run, keyField?: string): Slot {
  const segment = step[1][at]
  if (segment === undefined) return operate(held, step, keyField, run)
  const holder = held === undefined ? {} : held
  if (typeof segment === 'number' && Array.isArray(holder)) run.draft.close(holder)
  const reachable =
    typeof segment === 'string'
      ? isFields(holder)
      : Array.isArray(holder) && segment < holder.length + (step[0] === SET && at === step[1].length - 1 ? 1 : 0)
  if (!reachable) {
    const part = typeof segment === 'string' ? `field ${JSON.stringify(segment)}` : `item ${segment}`
    // There is nothing to remove there, which is what the step is for.
    if (step[0] !== UNSET) run.miss?.(step, 'INVALID_UPDATE', `${describeInput(held)} has no ${part}`)
    return held
  }
  const before = own(holder as Fields, segment as string)
  const after = descend(before, step, at + 1, run, keyField)
  if (Object.is(before, after)) return held
  const copy = run.draft.writable(holder as Fields)
  if (after === undefined && typeof segment === 'string') delete copy[segment]
  else copy[segment] = after ?? null
  return copy
}

/**
 * The content after `steps`. It alters no argument, and shares every untouched part with `content`, which it returns
 * if no step changed anything. `content` must have been through `dedupeKeyed`. passes.ts counts what it costs.
 */
export function applySteps(content: Fields, steps: readonly Step[], keys: Keys, miss?: OnMiss): Fields {
  const run: Run = { draft: new Draft(), miss, depth: -1 }
  for (const step of steps) {
    const keyField = own(keys, step[1][0] as string)
    if (keyField === undefined || step[1].length === 1) content = descend(content, step, 0, run, keyField) as Fields
    else miss?.(step, 'INVALID_UPDATE', 'reach an item of a keyed array with $ and a filter')
  }
  run.draft.finish()
  return content
}

/** Keeps, in each keyed array, the first item with each key. An item with no key goes too. */
export function dedupeKeyed(content: Fields, keys: Keys): Fields {
  let copy: Fields | undefined
  for (const field of Object.keys(keys)) {
    const items = own(content, field)
    const kept = Array.isArray(items) ? distinct(items, keys[field]!) : items
    if (kept !== items) (copy ??= { ...content })[field] = kept!
  }
  return copy ?? content
}
