// The release's way to apply steps, which scans a list for each step. It is the oracle of the present way.

import type { Key } from '../../../../crypto/bytes.js'
import { identicalValues, valueKey } from '../../../../core/values/equal.js'
import { describeInput, MAX_DEPTH } from '../../../../core/values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../../../core/values/value.js'
import { identityOf, keyOf, positionOf, sameValue } from '../../../../core/format/edits/match.js'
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
} from '../../../../core/format/edits/steps.js'

/** Hears why a step, or a part of one, does nothing. */
export type OnMiss = (step: Step, code: string, why: string) => void

type Slot = Value | undefined

interface Run {
  /** The copies made so far. Later steps alter them in place, so an edit of n fields copies its document once. */
  copies: Set<object>
  miss: OnMiss | undefined
  /** How many arrays and objects of the field's value lie above the start of a path. -1 at the document. */
  depth: number
}

function fits(value: Value, room: number): boolean {
  if (!Array.isArray(value) && !isFields(value)) return room >= 0
  return room > 0 && Object.values(value).every((child) => fits(child, room - 1))
}

function writable<T extends Value[] | Fields>(holder: T, run: Run): T {
  if (run.copies.has(holder)) return holder
  const copy = (Array.isArray(holder) ? holder.slice() : { ...holder }) as T
  run.copies.add(copy)
  return copy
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

function indexOfKey(items: Value[], keyField: string, key: Value): number {
  return items.findIndex((item) => sameValue(keyOf(item, keyField), key))
}

function withItem(items: Value[], index: number, item: Value, run: Run): Value[] {
  if (identicalValues(items[index], item)) return items
  const copy = writable(items, run)
  copy[index] = item
  return copy
}

/** Those of `values` that a push or an add appends to `items`. */
function additions(items: Value[], step: Step, values: Value[], keyField: string | undefined, run: Run): Value[] {
  if (keyField === undefined) {
    if (step[0] === PUSH) return values
    const held = new Set(items.map(valueKey))
    return values.filter((value) => held.size < held.add(valueKey(value)).size)
  }
  // One scan is cheaper than building a set.
  const held = values.length > 1 ? new Set(items.map((item) => identityOf(keyOf(item, keyField) ?? null))) : undefined
  return values.filter((value) => {
    const key = keyOf(value, keyField)
    const name = JSON.stringify(keyField)
    if (key === undefined) run.miss?.(step, 'MISSING_KEY', `an item has no ${name}, which is its key`)
    else if (held ? held.size < held.add(identityOf(key)).size : indexOfKey(items, keyField, key) < 0) return true
    else if (step[0] === PUSH)
      run.miss?.(step, 'DUPLICATE_KEY', `it has an item with that ${name}: edit that one with $`)
    return false
  })
}

/** Gives the positions that the listed items hold to those same items, in the order listed. */
function reorder(items: Value[], keyField: string, order: Value[]): Value[] {
  const positions = new Map(items.map((item, i) => [identityOf(keyOf(item, keyField) ?? null), i]))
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
  const depth = run.depth + step[1].length
  const room = MAX_DEPTH - depth

  if (step[0] === UNSET) return undefined
  if (step[0] === SET) {
    if (!fits(step[2], room)) return tooDeep()
    const value = keyField !== undefined && Array.isArray(step[2]) ? distinct(step[2], keyField) : step[2]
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
    case ADD: {
      if (!fits(step[2], room)) return tooDeep()
      const added = additions(items, step, step[2], keyField, run)
      if (added.length === 0) return items
      const copy = writable(items, run)
      for (const value of added) copy.push(value)
      return copy
    }
    case PULL:
      return held && without(items, (item) => matches(item, step[2]))
    case PULL_ALL: {
      const unwanted = new Set(step[2].map(identityOf))
      return held && without(items, (item) => unwanted.has(identityOf(item)))
    }
    case WITHIN: {
      const index = items.findIndex((item) => matches(item, step[2]))
      if (index < 0) return miss('no item matches the filter', 'NO_MATCH')
      // With copies of its own, the item stays as it was if the result has to be thrown away.
      const inner: Run = { copies: new Set(), miss: run.miss, depth: depth + 1 }
      const item = step[3].reduce<Value>((value, each) => descend(value, each, 0, inner) ?? null, items[index]!)
      if (keyField !== undefined) {
        const key = keyOf(item, keyField)
        const name = JSON.stringify(keyField)
        if (key === undefined) return miss(`the item would lose ${name}, which is its key`, 'MISSING_KEY')
        if (!sameValue(keyOf(items[index], keyField), key) && indexOfKey(items, keyField, key) >= 0) {
          return miss(`another item has that ${name}`, 'DUPLICATE_KEY')
        }
      }
      return withItem(items, index, item, run)
    }
  }
  if (keyField === undefined) return held
  switch (step[0]) {
    case PUT: {
      const key = keyOf(step[2], keyField)
      if (key === undefined || !fits(step[2], room - 1)) return held
      const index = indexOfKey(items, keyField, key)
      return withItem(items, index < 0 ? items.length : index, step[2], run)
    }
    case DROP: {
      const unwanted = new Set(step[2].map(identityOf))
      return held && without(items, (item) => unwanted.has(identityOf(keyOf(item, keyField) ?? null)))
    }
    case ORDER:
      return held && reorder(items, keyField, step[2])
    case PRUNE:
      return items.length > 0 ? held : undefined
  }
}

/** Follows a step's path from its segment `at`. Returns `held` itself unless it had to be copied or replaced. */
function descend(held: Slot, step: Step, at: number, run: Run, keyField?: string): Slot {
  const segment = step[1][at]
  if (segment === undefined) return operate(held, step, keyField, run)
  const holder = held === undefined ? {} : held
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
  const copy = writable(holder as Fields, run)
  if (after === undefined && typeof segment === 'string') delete copy[segment]
  else copy[segment] = after ?? null
  return copy
}

/**
 * The content after `steps`. It alters no argument, and shares every untouched part with `content`, which it returns
 * if no step changed anything. `content` must have been through `dedupeKeyed`.
 */
export function applySteps(content: Fields, steps: readonly Step[], keys: Keys, miss?: OnMiss): Fields {
  const run: Run = { copies: new Set(), miss, depth: -1 }
  for (const step of steps) {
    const keyField = own(keys, step[1][0] as string)
    if (keyField === undefined || step[1].length === 1) content = descend(content, step, 0, run, keyField) as Fields
    else miss?.(step, 'INVALID_UPDATE', 'reach an item of a keyed array with $ and a filter')
  }
  return content
}

function leadsTo(value: Value | undefined, path: readonly string[], expected: Value, at = 0): boolean {
  if (value === undefined) return expected === null
  const segment = path[at]
  if (segment === undefined) {
    return sameValue(value, expected) || (at > 0 && Array.isArray(value) && value.some((v) => sameValue(v, expected)))
  }
  if (!Array.isArray(value)) return isFields(value) && leadsTo(own(value, segment), path, expected, at + 1)
  const position = positionOf(segment)
  if (position !== undefined) return leadsTo(value[position], path, expected, at + 1)
  return value.some((item) => leadsTo(item, path, expected, at))
}

function matches(item: Value, matcher): boolean {
  return matcher.every(([path, expected]) => leadsTo(item, path, expected))
}
