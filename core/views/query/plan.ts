// Chooses the index ranges that hold all of a query's rows. They may hold more: every condition is tested on each row.

import { toId, toKey, type Id, type Key } from '../../../crypto/bytes.js'
import type { DocumentIndex, IndexBound, IndexRange } from '../../ports/storage.js'
import type { Value } from '../../values/value.js'
import type { Condition, Filter, Subject } from './conditions.js'
import { isWholeKey, MANY, MAX_KEY_BYTES, sortKey } from './keys.js'

export interface Scan extends IndexRange {
  /** The value of the index's first column, if the scan has only one. */
  fixed?: number | Key
}

/** A row may be in more than one of these. */
export interface Plan {
  hashes: Id[]
  scans: Scan[]
}

// Each value that is left out costs one more read.
const MAX_GAPS = 16

function indexValue(index: DocumentIndex, value: Value): number | Key {
  if (typeof index === 'number') return sortKey(value).slice(0, MAX_KEY_BYTES)
  return typeof value === 'number' ? value : toKey(value as Uint8Array)
}

function closed(...values: (number | Key)[]): IndexBound {
  return { values, open: false }
}

function isRange({ operator, values }: Condition): boolean {
  return /^\$[gl]/.test(operator) && values[0] !== null
}

/** A value that every row's column is at least, and one that it is at most. */
function limits(index: DocumentIndex, conditions: readonly Condition[]): (number | Key)[][] {
  return ['$g', '$l'].map((side) => {
    const condition = conditions.find((each) => each.index === index && isRange(each) && each.operator.startsWith(side))
    return condition ? [indexValue(index, condition.values[0]!)] : []
  })
}

export function fixedScan(index: DocumentIndex, fixed: number | Key, [from, to]: (number | Key)[][] = [[], []]): Scan {
  return { index, fixed, lower: closed(fixed, ...from!), upper: closed(fixed, ...to!) }
}

function rangeScans(index: DocumentIndex, conditions: readonly Condition[]): Scan[] {
  const [lower, upper] = limits(index, conditions).map((limit) => (limit.length > 0 ? closed(...limit) : undefined))
  const missesArrays = typeof index === 'number' && upper && upper.values[0] !== MANY
  return [{ index, lower, upper }, ...(missesArrays ? [fixedScan(index, MANY, limits('createdAt', conditions))] : [])]
}

/** The ranges between the values that a condition leaves out, if it has an index that can tell them. */
function gapScans({ index, operator, values }: Condition): Scan[] | undefined {
  const unwanted = operator === '$exists' ? [null] : operator === '$nin' ? values : []
  if (index === 'parent' && unwanted.includes(null)) return [{ index }]
  if (typeof index !== 'number') return undefined
  const keys = [...new Set(unwanted.map(sortKey).filter(isWholeKey))].sort()
  if (keys.length === 0 || keys.length > MAX_GAPS) return undefined
  const bounds = [undefined, ...keys.map((key) => ({ values: [key], open: true })), undefined]
  return bounds.slice(1).map((upper, i) => ({ index, lower: bounds[i], upper }))
}

function equalityScans(conditions: readonly Condition[]): Scan[] | undefined {
  const equalities = conditions.filter(({ index, operator, values }) =>
    // Rows with no parent are in no index of parents.
    typeof index === 'number'
      ? operator === '$in' || operator === '$absent'
      : index && operator === '$in' && !values.includes(null),
  )
  const equality =
    equalities.find(({ index }) => index === 'parent') ??
    equalities.find(({ index, operator }) => index !== 'uid' && operator === '$in') ??
    equalities[0]
  if (!equality) return undefined
  const index = equality.index!
  const values = (equality.operator === '$in' ? equality.values : [null]).map((value) => indexValue(index, value))
  const created = index === 'createdAt' ? undefined : limits('createdAt', conditions)
  return [...new Set(typeof index === 'number' ? [...values, MANY] : values)].map((key) =>
    fixedScan(index, key, created),
  )
}

/** `undefined` if no index narrows the filter. */
function narrow(
  { conditions, choices }: Filter,
  sorted: DocumentIndex | undefined,
  limited: boolean,
): Plan | undefined {
  const named = conditions.find(({ column, operator }) => column === 'hash' && operator === '$in')
  if (named) return { hashes: named.values.flatMap((value) => (value ? toId(value as Uint8Array) : [])), scans: [] }
  const equal = equalityScans(conditions)
  if (equal) return { hashes: [], scans: equal }
  const created = conditions.filter((each) => each.index === 'createdAt' && isRange(each)).slice(0, 2)
  for (const branches of choices) {
    const plans = branches.map((branch) =>
      narrow({ ...branch, conditions: [...branch.conditions, ...created] }, sorted, limited),
    )
    if (!plans.every((each) => each !== undefined)) continue
    const scans = new Map(plans.flatMap((each) => each.scans).map((scan) => [JSON.stringify(scan), scan]))
    return { hashes: plans.flatMap((each) => each.hashes), scans: [...scans.values()] }
  }
  const ranges = conditions.flatMap((each) => (isRange(each) ? (each.index ?? []) : []))
  const range = ranges.find((index) => index === sorted) ?? ranges[0]
  if (range !== undefined) return { hashes: [], scans: rangeScans(range, conditions) }
  // Most rows pass a `$nin`, so the first few in some other order are found sooner by reading in that order.
  const gaps = conditions
    .filter(({ operator, index }) => operator === '$exists' || !limited || sorted === undefined || index === sorted)
    .map(gapScans)
    .find(Boolean)
  return gaps && { hashes: [], scans: gaps }
}

/** `order` is what the rows are sorted by first, and `limited` says that only the first of them are wanted. */
export function plan(filter: Filter, order?: Subject, limited = false): Plan {
  const sorted = order?.column === 'parent' ? undefined : order?.index
  return narrow(filter, sorted, limited) ?? { hashes: [], scans: [{ index: sorted ?? 'createdAt' }] }
}

/** Whether a scan meets its rows in the order of one subject, and then of their creation. */
export function isInOrder(scan: Scan, order: Subject): boolean {
  return order.index === scan.index || (scan.fixed !== undefined && order.column === 'createdAt')
}
