// The smallest steps that turn one content into another, written so that concurrent edits survive them.

import { Refusal } from '../../errors.js'
import { identicalValues, valueKey } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps } from './apply.js'
import { identities, isAffordable, isEditOf, isIdField, tellingField, valueAt } from './items.js'
import { identityOf, keyErrors, keyOf, matches } from './match.js'
import {
  ADD,
  DROP,
  ORDER,
  PRUNE,
  PULL,
  PULL_ALL,
  PUSH,
  SET,
  setStep,
  UNSET,
  WITHIN,
  type Keys,
  type Matcher,
  type Path,
  type Step,
} from './steps.js'

type Slot = Value | undefined

// Each leaf repeats its path, which must not take a large new object past the size of a change.
const MAX_PATHS_LENGTH = 16_384
// Steps may hold an item three times over, which must not take a large list past it either.
const MAX_LIST_STEPS_LENGTH = 500_000

function namesIn(before: Fields, after: Fields): string[] {
  return [...new Set([...Object.keys(before), ...Object.keys(after)])]
}

/** Such as a point or a colour: two of them do not merge into a longer one. */
function isVector(items: Value[]): boolean {
  return items.length > 0 && items.every((item) => typeof item === 'number')
}

/** The steps that alter the item which a matcher picks. `coarse` ones write each of its fields that differs whole. */
function within(path: Path, matcher: Matcher, before: Fields, after: Fields, coarse: boolean): Step[] {
  if (coarse) {
    const names = namesIn(before, after).filter((name) => !identicalValues(own(before, name), own(after, name)))
    return names.length > 0 ? [[WITHIN, path, matcher, names.map((name) => setStep(name, own(after, name)))]] : []
  }
  const outer: Step[] = []
  const inner: Step[] = []
  for (const step of diffValues([], before, after)) {
    if (step[0] !== WITHIN) {
      inner.push(step)
      continue
    }
    // Format 1 has no match within a match. So an item of an inner list goes by position, as long as it stands there.
    const at = [...step[1], (valueAt(before, step[1]) as Value[]).findIndex((item) => matches(item, step[2]))]
    const stands = step[2].map(([keys, value]): Matcher[number] => [[...at.map(String), ...keys], value])
    outer.push([
      WITHIN,
      path,
      [...matcher, ...stands],
      step[3].map((each) => each.with(1, [...at, ...each[1]]) as Step),
    ])
  }
  return inner.length > 0 ? [...outer, [WITHIN, path, matcher, inner]] : outer
}

/** Format 1 cannot insert or move an item, so those from the first such place on are taken out and appended again. */
function diffItems(path: Path, before: Value[], after: Value[], coarse = false): Step[] | undefined {
  const field = tellingField(before, after)
  const [old, wanted] = [identities(before, field), identities(after, field)]
  if (!old || !wanted) return undefined
  const byId = isIdField(field)
  const places = new Map(old.map((identity, i) => [identity, i]))
  const staying = new Set(wanted)
  const matcherOf = (item: Value): Matcher => [field === undefined ? [[], item] : [[field], keyOf(item, field)!]]
  const lastKept = wanted.findLastIndex((identity) => places.has(identity))
  const mayBeRenamed = !byId && before.length === after.length
  const steps: Step[] = []
  const kept = new Set<number>()
  const fresh: Value[] = []
  for (let next = 0; kept.size < after.length; next++) {
    const item = after[kept.size]!
    const place = places.get(wanted[kept.size]!)
    const takesOver =
      next < old.length && !staying.has(old[next]!) && (kept.size < lastKept || (mayBeRenamed && isFields(item)))
    if (place === undefined ? !takesOver : place < next) break
    const was = before[(next = place ?? next)]!
    const isSame = identicalValues(was, item)
    const isEdit = place !== undefined && field !== undefined && (byId || isEditOf(was as Fields, item as Fields))
    if (!isSame && !isEdit && coarse) break
    kept.add(next)
    if (isSame) continue
    if (isEdit) {
      for (const step of within(path, matcherOf(was), was as Fields, item as Fields, coarse)) steps.push(step)
    } else {
      // It takes the old one's place, and is added as well, in case someone else has removed or replaced that.
      steps.push([WITHIN, path, byId ? matcherOf(was) : [[[], was]], [[SET, [], item]]])
      fresh.push(item)
    }
  }
  const removed = before.filter((_, i) => !kept.has(i))
  // Without an id, a match might also take an item that someone else has added.
  // In bulk it takes too many passes, but an item that is appended again must not stay behind as well.
  if (byId && (!coarse || wanted.slice(kept.size).some((identity) => places.has(identity))))
    for (const item of removed) steps.push([PULL, path, matcherOf(item)])
  else if (removed.length > 0) steps.push([PULL_ALL, path, removed])
  const added = [...fresh, ...after.slice(kept.size)]
  if (added.length > 0) steps.push([ADD, path, added])
  return isAffordable(steps) ? steps : coarse ? undefined : diffItems(path, before, after, true)
}

/** Items that nothing tells apart can still be appended, and removed by value. */
function diffEnds(path: Path, before: Value[], after: Value[]): Step[] {
  if (identicalValues(before, after.slice(0, before.length)))
    return [[identities(after, undefined) ? ADD : PUSH, path, after.slice(before.length)]]
  const wanted = new Set(after.map(identityOf))
  return [[PULL_ALL, path, before.filter((item) => !wanted.has(identityOf(item)))]]
}

function diffArrays(path: Path, before: Value[], after: Value[]): Step[] {
  for (const diff of isVector(after) ? [diffEnds] : [diffItems, diffEnds]) {
    const steps = diff(['list'], before, after)
    const size = steps ? valueKey(steps as Value).length : 0
    if (size > MAX_LIST_STEPS_LENGTH && size > valueKey(after).length) continue
    // A match is looser than equality: it takes hex for bytes, and 0 for -0.
    if (steps && identicalValues(applySteps({ list: before }, steps, {}).list, after))
      return steps.map((step) => step.with(1, path) as Step)
  }
  return [[SET, path, after]]
}

function diffValues(path: Path, before: Slot, after: Slot): Step[] {
  if (before !== after && isFields(before) && isFields(after)) {
    return namesIn(before, after).flatMap((name) => diffValues([...path, name], own(before, name), own(after, name)))
  }
  if (identicalValues(before, after)) return []
  if (after === undefined) return [[UNSET, path]]
  if (Array.isArray(before) && Array.isArray(after)) return diffArrays(path, before, after)
  return before === undefined ? diffNew(path, after) : [[SET, path, after]]
}

/** By leaf, so that what someone else puts under the same new name stays. */
function diffNew(path: Path, value: Value): Step[] {
  if (Array.isArray(value) && !isVector(value)) return [[identities(value, undefined) ? ADD : PUSH, path, value]]
  const leaves = isFields(value) ? diffValues(path, {}, value) : []
  const size = leaves.reduce((sum, step) => sum + step[1].join().length, 0)
  return leaves.length > 0 && size <= MAX_PATHS_LENGTH ? leaves : [[SET, path, value]]
}

/** The per-key difference of a keyed array. Throws a `Refusal` if an item of `after` lacks or repeats a key. */
export function diffKeyed(field: string, keyField: string, before: Slot, after: Slot, coarse = false): Step[] {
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
    for (const step of within(path, [[[keyField], key(item)]], item as Fields, next as Fields, coarse)) steps.push(step)
  }
  const added = [...unseen.values()]
  const reached = [...kept, ...added]
  const misplaced = wanted.filter((item, i) => item !== reached[i])
  if (dropped.length > 0) steps.push([DROP, path, dropped])
  if (added.length > 0 || before === undefined) steps.push([PUSH, path, added])
  if (misplaced.length > 0) steps.push([ORDER, path, misplaced.map(key)])
  if (after === undefined) steps.push([PRUNE, path])
  return coarse || isAffordable(steps) ? steps : diffKeyed(field, keyField, before, after, true)
}

/**
 * Steps that `applySteps` turns `before` into `after` with. Throws a `Refusal` if an item of a keyed array in `after`
 * lacks or repeats a key.
 */
export function diffSteps(before: Fields, after: Fields, keys: Keys): Step[] {
  return namesIn(before, after).flatMap((field): Step[] => {
    const keyField = own(keys, field)
    const [old, wanted] = [own(before, field), own(after, field)]
    // Two new policies, merged, would be one that neither author chose.
    if (old === undefined && (field === 'write' || field === 'share')) return [[SET, [field], wanted!]]
    return keyField === undefined ? diffValues([field], old, wanted) : diffKeyed(field, keyField, old, wanted)
  })
}
