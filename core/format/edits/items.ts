// Tells the items of a plain list apart, so that a step can name an item rather than its position.

import { identicalValues } from '../../values/equal.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps } from './apply.js'
import { identityOf, keyOf } from './match.js'
import { mostPasses } from './passes.js'
import { WITHIN, type Keys, type Path, type Step } from './steps.js'

const IDS = ['id', '_id', 'uuid', 'key']
const MAX_CANDIDATES = 16

// Below what a peer takes for one list, which leaves room for the other steps of an edit.
const MAX_PASSES = 96
// Steps by item take more bytes than the list itself would.
const MAX_STEPS = 4096

/** Whether the steps for one list keep well within the limits of a change. */
export function isAffordable(steps: Step[]): boolean {
  return steps.length <= MAX_STEPS && mostPasses(steps) <= MAX_PASSES
}

/** Whether a field is an item's own id, rather than something that happens to differ between the items now. */
export function isIdField(field: string | undefined): boolean {
  return IDS.includes(field!)
}

/** A string for each item, by a field or else by its whole value; `undefined` unless each has one of its own. */
export function identities(items: readonly Value[], field: string | undefined): string[] | undefined {
  const seen = new Set<string>()
  for (const item of items) {
    const key = field === undefined ? item : keyOf(item, field)
    if (key === undefined || seen.size === seen.add(identityOf(key)).size) return undefined
  }
  return [...seen]
}

/** The field that tells items apart in both lists: an id, or else whichever names the most items that both have. */
export function tellingField(before: Value[], after: Value[], unfit?: ReadonlySet<unknown>): string | undefined {
  const [first] = before
  if (!isFields(first)) return undefined
  // A count or a flag differs only by chance, and is what the next edit alters.
  const isName = (field: string): boolean =>
    !unfit?.has(field) && (/(Id|ID|_id)$/.test(field) || !['number', 'boolean'].includes(typeof first[field]))
  let best: [field: string | undefined, shared: number] = [undefined, -1]
  for (const field of [...IDS, ...Object.keys(first).filter(isName).sort().slice(0, MAX_CANDIDATES)]) {
    const [old, wanted] = [identities(before, field), identities(after, field)]
    if (!old || !wanted) continue
    if (isIdField(field)) return field
    const shared = old.length + wanted.length - new Set([...old, ...wanted]).size
    if (shared > best[1]) best = [field, shared]
  }
  return best[0]
}

/**
 * Whether an item that shares a name with an old one is that item, edited. A name such as an author's may be shared by
 * chance, and a new item that is written as an edit is lost if someone else removes the old one.
 */
export function isEditOf(was: Fields, item: Fields): boolean {
  const altered = Object.entries(was).filter(([name, old]) => {
    const now = own(item, name)
    const start = Array.isArray(old) && Array.isArray(now) ? now.slice(0, old.length) : now
    return typeof old !== 'boolean' && !identicalValues(old, start)
  })
  return altered.length * 2 < Object.keys(was).length && altered.every(([, old]) => typeof old === 'number')
}

export function valueAt(value: Value | undefined, path: Path): Value | undefined {
  for (const segment of path)
    value = isFields(value) || Array.isArray(value) ? own(value as Fields, `${segment}`) : undefined
  return value
}

/** The same edit, with each position in a list of objects replaced by what tells that item apart, where something does. */
export function namingItems(steps: Step[], content: Fields, keys: Keys): Step[] {
  const lists = new Map<string, { path: Path; items: Value[]; groups: Map<number, Step[]>; touched: Set<unknown> }>()
  const places = steps.map((step) => {
    const at = step[1].findIndex((segment) => typeof segment === 'number')
    const path = step[1].slice(0, at)
    const items = at < 0 || step[0] === WITHIN ? undefined : valueAt(content, path)
    const position = step[1][at] as number
    if (!Array.isArray(items) || position >= items.length) return undefined
    const name = JSON.stringify(path)
    if (!lists.has(name)) lists.set(name, { path, items, groups: new Map(), touched: new Set() })
    const list = lists.get(name)!
    if (!list.groups.has(position)) list.groups.set(position, [])
    list.touched.add(step[1][at + 1])
    const isFirst = list.groups.get(position)!.push(step.with(1, step[1].slice(at + 1)) as Step) === 1
    return { list, position, isFirst }
  })
  if (lists.size === 0) return steps
  const fields = new Map([...lists.values()].map((list) => [list, tellingField(list.items, list.items, list.touched)]))
  const named = places.flatMap((place, i): Step[] => {
    const field = place && fields.get(place.list)
    if (field === undefined) return [steps[i]!]
    const { list, position, isFirst } = place!
    const key = keyOf(list.items[position], field)!
    return isFirst ? [[WITHIN, list.path, [[[field], key]], list.groups.get(position)!]] : []
  })
  if (!isAffordable(named)) return steps
  // An earlier step of the same edit may have moved the items.
  return identicalValues(applySteps(content, named, keys), applySteps(content, steps, keys)) ? named : steps
}
