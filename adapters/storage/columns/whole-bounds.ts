// Restates a bound on an index in whole numbers, for databases whose time columns hold nothing else.

import type { IndexBound } from '../../../core/ports/storage.js'

/** The greatest safe integer that is no more than `value`. Every stored time lies well inside the safe range. */
export function wholeBelow(value: number): number {
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Math.floor(value)))
}

/** A bound that admits the same rows. No row equals a fraction, so the columns after one decide nothing. */
export function wholeBound(bound: IndexBound, side: 'lower' | 'upper'): IndexBound {
  const at = bound.values.findIndex((value) => typeof value === 'number' && !Number.isSafeInteger(value))
  if (at < 0) return bound
  return { values: [...bound.values.slice(0, at), wholeBelow(bound.values[at] as number)], open: side === 'lower' }
}
