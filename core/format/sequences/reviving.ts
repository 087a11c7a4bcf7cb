// What brings a sequence back to the very elements that it once showed, so that work on those still stands.

import type { Key } from '../../../crypto/bytes.js'
import { rangesAt } from './positions.js'
import type { Splicer } from './sequence.js'

export type Span = [source: Key, start: number, length: number]

export interface Revival {
  unwanted: Span[]
  /** By remover. */
  removed: Map<Key, Span[]>
}

function extend(spans: Span[], source: Key, count: number): void {
  const last = spans.at(-1)
  if (last?.[0] === source && last[1] + last[2] === count) last[2]++
  else spans.push([source, count, 1])
}

/** The position of each id that a sequence shows, in elements. */
export function positionsIn(splicer: Splicer): Map<Key, number[]> {
  const positions = new Map<Key, number[]>()
  let at = 0
  for (const [source, start, length] of rangesAt(splicer, 0, splicer.size)) {
    const counts = positions.get(source) ?? positions.set(source, []).get(source)!
    for (let i = 0; i < length; i++) counts[start + i] = at++
  }
  return positions
}

/** `undefined` if the ids of the past are forgotten. */
export function revival(past: Splicer, now: Splicer): Revival | undefined {
  const wanted = positionsIn(past)
  const found: Revival = { unwanted: [], removed: new Map() }
  let missing = rangesAt(past, 0, past.size).reduce((sum, range) => sum + range[2], 0)
  for (const run of now.chunks.flatMap((chunk) => chunk.runs)) {
    if (run.unseen) continue
    const [source, start] = run.item ?? [run.source, run.start]
    const [counts, removers] = [wanted.get(source), new Set(run.gone)]
    for (let count = start; count < start + run.length; count++) {
      if (counts?.[count] === undefined) {
        if (!run.gone) extend(found.unwanted, source, count)
        continue
      }
      missing--
      for (const remover of removers)
        extend(found.removed.get(remover) ?? found.removed.set(remover, []).get(remover)!, source, count)
    }
  }
  return missing === 0 ? found : undefined
}
