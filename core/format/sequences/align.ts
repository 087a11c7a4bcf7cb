// Finds what two lists, of items or of words, have in common, at a cost that stays near their size.

import { identicalValues, valueKey } from '../../values/equal.js'
import type { Fields, Value } from '../../values/value.js'
import { identityOf, keyOf, sameValue } from '../edits/match.js'
import { editJudge, likeness, type TypeAt } from './likeness.js'

type Pair = [before: number, after: number]

// Past these, what is left counts as having nothing in common.
const MAX_DISTANCE = 512
const MAX_LEVELS = 8
const MAX_CANDIDATES = 32
const MAX_JUDGED = 8

const IDS = ['id', '_id', 'uuid']

/** The longest subsequence whose first parts rise. */
export function rising<T extends readonly [number, ...number[]]>(entries: readonly T[]): T[] {
  const [ends, links]: [number[], number[]] = [[], []]
  entries.forEach(([value], i) => {
    let low = 0
    for (let high = ends.length; low < high;) {
      const middle = (low + high) >> 1
      if (entries[ends[middle]!]![0] < value) low = middle + 1
      else high = middle
    }
    links[i] = ends[low - 1] ?? -1
    ends[low] = i
  })
  const found: T[] = []
  for (let i = ends.at(-1) ?? -1; i >= 0; i = links[i]!) found.push(entries[i]!)
  return found.reverse()
}

/** Myers's shortest edit, as the pairs that it keeps; `undefined` if it is long. */
function shortest(a: readonly string[], b: readonly string[]): Pair[] | undefined {
  const rows: number[][] = []
  // Row d holds how far along `a` each diagonal gets with d edits, of which `i` are removals.
  const entry = (d: number, i: number): [x: number, from: number] => {
    const [down, right] = [rows[d - 1]?.[i] ?? -1, (rows[d - 1]?.[i - 1] ?? -2) + 1]
    return d === 0 ? [0, 0] : down >= right ? [down, i] : [right, i - 1]
  }
  for (let d = 0; d <= MAX_DISTANCE; d++) {
    rows.push([])
    for (let i = 0; i <= d; i++) {
      let [x] = entry(d, i)
      while (x < a.length && a[x] === b[x - 2 * i + d]) x++
      rows[d]![i] = x
      if (x < a.length || x - 2 * i + d < b.length) continue
      const pairs: Pair[] = []
      for (; d >= 0; d--) {
        const [start, from] = entry(d, i)
        for (x = rows[d]![i]!; x-- > start;) pairs.push([x, x - 2 * i + d])
        i = from
      }
      return pairs.reverse()
    }
  }
  return undefined
}

/** The tokens that each side has once, in an order that both agree on. */
function landmarks(a: readonly string[], b: readonly string[]): Pair[] {
  const [first, second] = [a, b].map((tokens) => {
    const places = new Map<string, number>()
    tokens.forEach((token, i) => places.set(token, places.has(token) ? -1 : i))
    return places
  })
  return rising(
    [...second!].map(([token, j]): Pair => [first!.get(token) ?? -1, j]).filter(([i, j]) => i >= 0 && j >= 0),
  )
}

/** Calls `keep` for each pair of equal tokens that stays, in order. */
export function align(
  a: readonly string[],
  b: readonly string[],
  keep: (i: number, j: number) => void,
  level = 0,
): void {
  let [head, tail] = [0, 0]
  const most = Math.min(a.length, b.length)
  for (; head < most && a[head] === b[head]; head++) keep(head, head)
  while (head + tail < most && a.at(-1 - tail) === b.at(-1 - tail)) tail++
  if (head + tail < most) {
    const [old, wanted] = [a.slice(head, a.length - tail), b.slice(head, b.length - tail)]
    const exact = shortest(old, wanted)
    for (const [i, j] of exact ?? []) keep(head + i, head + j)
    const marks = exact || level === MAX_LEVELS ? [] : landmarks(old, wanted)
    let [x, y] = [0, 0]
    for (const [i, j] of marks.length > 0 ? [...marks, [old.length, wanted.length] as Pair] : []) {
      align(old.slice(x, i), wanted.slice(y, j), (p, q) => keep(head + x + p, head + y + q), level + 1)
      if (i < old.length) keep(head + i, head + j)
      ;[x, y] = [i + 1, j + 1]
    }
  }
  for (; tail > 0; tail--) keep(a.length - tail, b.length - tail)
}

/** What each item is known by: an id that names one item of each list, or else its value. */
function namesOf(lists: (readonly Value[])[], formOf: (item: Value) => Value): string[][] {
  const ids = lists.map((items) => items.map(idOf))
  const counts = ids.map((each) => {
    const count = new Map<string | undefined, number>()
    for (const id of each) count.set(id, (count.get(id) ?? 0) + 1)
    return count
  })
  return lists.map((items, side) =>
    ids[side]!.map((id, i) => (id && counts.every((count) => count.get(id) === 1) ? id : valueKey(formOf(items[i]!)))),
  )
}

function idOf(item: Value): string | undefined {
  const field = [...IDS, 'key'].find((each) => keyOf(item, each) !== undefined)
  return field && `#${field}${identityOf(keyOf(item, field)!)}`
}

function differ(a: Value, b: Value, field: string): boolean {
  const [old, now] = [keyOf(a, field), keyOf(b, field)]
  return old !== undefined && now !== undefined && !sameValue(old, now)
}

/** A `key` is often a name that people edit. Flags alone do not show that the row is the same. */
function isRenamed(a: Fields, b: Fields): boolean {
  const says = ([field, value]: [string, Value]): boolean =>
    field !== 'key' && value !== true && (!!value || value === 0)
  return identicalValues({ ...a, key: null }, { ...b, key: null }) && Object.entries(a).some(says)
}

/**
 * For each item of `after`, the position in `before` of the item that it is, edited or not, or -1 if it is new.
 *
 * @param formOf Gives an item in the form in which it is compared.
 */
export function pairItems(
  before: readonly Value[],
  after: readonly Value[],
  typeAt: TypeAt,
  formOf = (item: Value): Value => item,
): number[] {
  const [a, b] = namesOf([before, after], formOf) as [string[], string[]]
  const origins = after.map(() => -1)
  const taken = new Set<number>()
  const pair = (i: number, j: number): void => void taken.add((origins[j] = i))
  const kept: Pair[] = []
  align(a, b, (i, j) => (pair(i, j), kept.push([i, j])))

  const spare = new Map<string, number[]>()
  for (let i = a.length; i-- > 0;) if (!taken.has(i) && !spare.get(a[i]!)?.push(i)) spare.set(a[i]!, [i])
  b.forEach((name, j) => origins[j]! < 0 && spare.get(name)?.length && pair(spare.get(name)!.pop()!, j))

  const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i)
  const isFree = (i: number): boolean => !taken.has(i)
  const isNew = (j: number): boolean => origins[j]! < 0
  const judge = editJudge(before, typeAt)
  const isEdit = (old: Value, now: Value, inPlace: boolean): boolean => {
    if (IDS.some((field) => differ(old, now, field))) return false
    if (!differ(old, now, 'key')) return judge(old, now, inPlace)
    return inPlace && isRenamed(formOf(old) as Fields, formOf(now) as Fields)
  }
  const pairAlike = (old: number[], wanted: number[], least: number): void => {
    const found = wanted.flatMap((j, place) => {
      const from = Math.max(place - MAX_CANDIDATES, 0)
      return old
        .slice(from, place + MAX_CANDIDATES)
        .map((i, k) => ({ i, j, score: likeness(before[i]!, after[j]!), far: Math.abs(from + k - place) }))
        .filter(({ score }) => score >= least)
        .sort((p, q) => q.score - p.score || p.far - q.far)
        .slice(0, MAX_JUDGED)
    })
    found.sort((p, q) => q.score - p.score || p.far - q.far)
    for (const { i, j } of found)
      if (!taken.has(i) && origins[j]! < 0 && isEdit(before[i]!, after[j]!, false)) pair(i, j)
  }
  const eachGap = (visit: (old: number[], wanted: number[]) => void): void => {
    let [x, y] = [0, 0]
    for (const [i, j] of [...kept, [a.length, b.length] as Pair]) {
      if (i > x && j > y) visit(range(x, i).filter(isFree), range(y, j).filter(isNew))
      ;[x, y] = [i + 1, j + 1]
    }
  }
  eachGap((old, wanted) => pairAlike(old, wanted, 1))
  pairAlike(range(0, a.length).filter(isFree), range(0, b.length).filter(isNew), 1)
  eachGap((old, wanted) => {
    if (old.length === wanted.length)
      old.forEach((i, k) => isEdit(before[i]!, after[wanted[k]!]!, true) && pair(i, wanted[k]!))
    pairAlike(old.filter(isFree), wanted.filter(isNew), 0)
  })
  return origins
}
