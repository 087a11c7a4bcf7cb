// The smallest steps that turn one content into another, written so that concurrent edits survive them.

import { Refusal } from '../../errors.js'
import { identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { identityOf, keyErrors, keyOf } from './match.js'
import { DROP, ORDER, PRUNE, PULL_ALL, PUSH, SET, UNSET, WITHIN, type Keys, type Path, type Step } from './steps.js'

type Slot = Value | undefined

function namesIn(before: Fields, after: Fields): string[] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])]
}

function diffArrays(path: Path, before: Value[], after: Value[]): Step {
  if (after.length > before.length && before.every((item, i) => identicalValues(item, after[i]))) {
    return [PUSH, path, after.slice(before.length)]
  }
  if (after.length < before.length && after.length > 0) {
    const wanted = new Set(after.map(identityOf))
    const kept: Value[] = []
    const removed: Value[] = []
    for (const item of before) (wanted.has(identityOf(item)) ? kept : removed).push(item)
    if (identicalValues(kept, after)) return [PULL_ALL, path, removed]
  }
  // Not by position: after a concurrent edit, a position would mean another item.
  return [SET, path, after]
}

function diffValues(path: Path, before: Slot, after: Slot): Step[] {
  if (before !== after && isFields(before) && isFields(after)) {
    return namesIn(before, after).flatMap((name) => diffValues([...path, name], own(before, name), own(after, name)))
  }
  if (identicalValues(before, after)) return []
  if (after === undefined) return [[UNSET, path]]
  return [Array.isArray(before) && Array.isArray(after) ? diffArrays(path, before, after) : [SET, path, after]]
}

/** The per-key difference of a keyed array. Throws a `Refusal` if an item of `after` lacks or repeats a key. */
export function diffKeyed(field: string, keyField: string, before: Slot, after: Slot): Step[] {
  if (identicalValues(before, after)) return []
  const path = [field]
  const [old, wanted] = [before === undefined ? [] : before, after === undefined ? [] : after]
  const [error, ...more] = Array.isArray(wanted) ? keyErrors(field, wanted, keyField) : []
  if (error) throw new Refusal([error, ...more])
  if (!Array.isArray(old) || !Array.isArray(wanted)) return [after === undefined ? [UNSET, path] : [SET, path, after]]

  const key = (item: Value): Value => keyOf(item, keyField) ?? null
  const unseen = new Map(wanted.map((item) => [identityOf(key(item)), item]))
  const steps: Step[] = []
  const dropped: Value[] = []
  const kept: Value[] = []
  for (const item of old) {
    const identity = identityOf(key(item))
    const next = unseen.get(identity)
    if (next === undefined) {
      dropped.push(key(item))
      continue
    }
    unseen.delete(identity)
    kept.push(next)
    const inner = diffValues([], item, next)
    if (inner.length > 0) steps.push([WITHIN, path, [[[keyField], key(item)]], inner])
  }
  const added = [...unseen.values()]
  const reached = [...kept, ...added]
  const misplaced = wanted.filter((item, i) => item !== reached[i])
  if (dropped.length > 0) steps.push([DROP, path, dropped])
  if (added.length > 0 || before === undefined) steps.push([PUSH, path, added])
  if (misplaced.length > 0) steps.push([ORDER, path, misplaced.map(key)])
  if (after === undefined) steps.push([PRUNE, path])
  return steps
}

/**
 * Steps that `applySteps` turns `before` into `after` with. Throws a `Refusal` if an item of a keyed array in `after`
 * lacks or repeats a key.
 */
export function diffSteps(before: Fields, after: Fields, keys: Keys): Step[] {
  return namesIn(before, after).flatMap((field) => {
    const keyField = own(keys, field)
    const [old, wanted] = [own(before, field), own(after, field)]
    return keyField === undefined ? diffValues([field], old, wanted) : diffKeyed(field, keyField, old, wanted)
  })
}
