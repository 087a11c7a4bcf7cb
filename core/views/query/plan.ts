// Chooses the index ranges that hold all of a query's rows. They may hold more: every condition is tested on each row.

import { toKey, type Key } from '../../../crypto/bytes.js'
import type { DocumentIndex, DocumentTable, IndexBound, IndexRange } from '../../ports/storage.js'
import type { Value } from '../../values/value.js'
import type { Condition, Subject } from './conditions.js'
import { MANY, MAX_KEY_BYTES, sortKey } from './keys.js'

export interface Scan extends IndexRange {
  /** The value of the index's first column, if the scan has only one. */
  fixed?: number | Key
}

function indexOf(table: DocumentTable, { path, column }: Subject): DocumentIndex | undefined {
  if (column) return column === 'hash' ? undefined : column
  return table.indexes.includes(path) ? table.indexes.indexOf(path) : undefined
}

function indexValue(index: DocumentIndex, value: Value): number | Key {
  if (typeof index === 'number') return sortKey(value).slice(0, MAX_KEY_BYTES)
  return typeof value === 'number' ? value : toKey(value as Uint8Array)
}

function closed(...values: (number | Key)[]): IndexBound {
  return { values, open: false }
}

/** A value that every row's column is at least, and one that it is at most. */
function limits(table: DocumentTable, index: DocumentIndex, conditions: readonly Condition[]): (number | Key)[][] {
  return ['$g', '$l'].map((side) => {
    const on = (each: Condition): boolean => indexOf(table, each) === index && each.values[0] !== null
    const condition = conditions.find((each) => on(each) && each.operator.startsWith(side))
    return condition ? [indexValue(index, condition.values[0]!)] : []
  })
}

function fixedScan(
  table: DocumentTable,
  index: DocumentIndex,
  fixed: number | Key,
  conditions: readonly Condition[],
): Scan {
  const [from, to] = index === 'createdAt' ? [[], []] : limits(table, 'createdAt', conditions)
  return { index, fixed, lower: closed(fixed, ...from!), upper: closed(fixed, ...to!) }
}

function rangeScans(table: DocumentTable, index: DocumentIndex, conditions: readonly Condition[]): Scan[] {
  const [lower, upper] = limits(table, index, conditions).map((limit) =>
    limit.length > 0 ? closed(...limit) : undefined,
  )
  const missesArrays = typeof index === 'number' && upper && upper.values[0] !== MANY
  return [{ index, lower, upper }, ...(missesArrays ? [fixedScan(table, index, MANY, conditions)] : [])]
}

/** `order` is what the rows are sorted by first. No row is in two of the scans. */
export function plan(table: DocumentTable, conditions: readonly Condition[], order: Subject): Scan[] {
  const indexed = conditions.flatMap((condition) => {
    const index = indexOf(table, condition)
    // Rows with no parent are in no index of parents.
    return index === undefined || (condition.column && condition.values.includes(null)) ? [] : { ...condition, index }
  })
  const equalities = indexed.filter(({ operator }) => operator === '$in')
  const equality =
    equalities.find(({ index }) => index === 'parent') ??
    equalities.find(({ index }) => index !== 'uid') ??
    equalities[0]
  if (equality) {
    const { index } = equality
    const values = new Set([
      ...equality.values.map((value) => indexValue(index, value)),
      ...(typeof index === 'number' ? [MANY] : []),
    ])
    return [...values].map((value) => fixedScan(table, index, value, conditions))
  }
  const sorted = order.column === 'parent' ? undefined : indexOf(table, order)
  const ranges = indexed.filter(({ operator }) => operator !== '$ne').map(({ index }) => index)
  return rangeScans(table, ranges.find((index) => index === sorted) ?? ranges[0] ?? sorted ?? 'createdAt', conditions)
}

/** Whether a scan meets its rows in the order of one subject, and then of their creation. */
export function isInOrder(table: DocumentTable, scan: Scan, order: Subject): boolean {
  return indexOf(table, order) === scan.index || (scan.fixed !== undefined && order.column === 'createdAt')
}
