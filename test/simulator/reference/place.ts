// The ordering rule, word for word: recursive, and over the whole log.

import type { Log } from './log.js'

/**
 * `rank` gives a number, lower for a higher rank, or `Infinity` for none. Both callbacks get the control changes whose
 * ancestors are being placed. Returns the order.
 */
export function placeAll(log: Log, rank: (change, covers) => number, apply: (change, covers) => void) {
  const placed = new Set()
  const put = (change, covers) => (placed.add(change), apply(change, covers))

  function place(scope, covers) {
    for (;;) {
      const unplaced = scope.filter((change) => !placed.has(change))
      const ranked = unplaced.filter((change) => change.control && rank(change, covers) < Infinity)
      if (ranked.length === 0) return unplaced.forEach((change) => put(change, covers))
      const next = ranked.reduce((best, change) => (rank(change, covers) < rank(best, covers) ? change : best))
      const ancestors = unplaced.filter((change) => log.past(next).has(change.id))
      place(ancestors, [...covers, next])
      put(next, covers)
    }
  }

  put(log.genesis, [])
  place(log.byClock(log.changes), [])
  return [...placed]
}
