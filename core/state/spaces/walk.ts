// Walks of a space's DAG. They read the log backwards, where every change comes before its parents.

import type { Id } from '../../../crypto/bytes.js'
import { parentsOf } from '../../format/changes/change.js'
import type { Held } from '../../rules/order/placement.js'
import type { Space } from './space.js'

/**
 * Visits, newest first, the `tips` and their ancestors that are neither `known` nor theirs. It stops once all that is
 * left is known, or below the index `floor`. All the ids must be held, at indexes below `top`. Gives how many
 * changes it has passed.
 */
export async function walkBetween(
  space: Space,
  { known, tips, top, floor = 0 }: { known: readonly Id[]; tips: readonly Id[]; top?: number; floor?: number },
  visit: (change: Held) => void,
): Promise<number> {
  const covered = new Set(known)
  const wanted = new Set(tips.filter((id) => !covered.has(id)))
  let passed = 0
  if (wanted.size === 0) return passed
  for await (const page of space.backward(top)) {
    for (const change of page) {
      if (change.index < floor) return passed
      passed++
      if (covered.delete(change.id)) {
        for (const parent of parentsOf(change)) {
          covered.add(parent)
          wanted.delete(parent)
        }
      } else if (wanted.delete(change.id)) {
        visit(change)
        // Deps alone lead from the heads to every change. Following the target too would drag the walk back to it.
        for (const dep of change.deps) if (!covered.has(dep)) wanted.add(dep)
      }
      if (wanted.size === 0) return passed
    }
  }
  return passed
}

/** The changes for which `matches` holds among `tips` and their ancestors, newest first, down to the index `floor`. */
export async function pastOf(
  space: Space,
  tips: readonly Held[],
  floor: number,
  matches: (change: Held) => boolean,
): Promise<Id[]> {
  const covered = new Set(tips.map((tip) => tip.id))
  const found: Id[] = []
  for await (const page of space.backward(tips.reduce((top, tip) => Math.max(top, tip.index + 1), 0))) {
    for (const change of page) {
      if (change.index < floor) return found
      if (!covered.delete(change.id)) continue
      if (matches(change)) found.push(change.id)
      for (const parent of parentsOf(change)) covered.add(parent)
    }
  }
  return found
}
