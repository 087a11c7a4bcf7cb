// Between JavaScript's positions in what a sequence shows, and the ids that stay put while it is edited.

import type { Key } from '../../../crypto/bytes.js'
import { isShown, shownIn, type Place, type Run, type Splicer, type Spot } from './sequence.js'

/** Replaces `remove` positions from `at` on. */
export interface TextSplice {
  at: number
  remove: number
  insert: string
}

export function sizeOf(run: Run, isText: boolean): number {
  return !isShown(run) ? 0 : isText ? (run.value as string).length : 1
}

function pointsIn({ value, length }: Run, units: number): number {
  return typeof value !== 'string' || value.length === length || units === 0 ? units : [...value.slice(0, units)].length
}

/** The shown runs from a position on, each with how many of its positions lie before that. */
function* shownFrom({ chunks, isText }: Splicer, position: number): Generator<[run: Run, skipped: number, spot: Spot]> {
  for (let i = 0; i < chunks.length; i++) {
    const { length } = shownIn(chunks[i]!, isText)
    if (position >= length) {
      position -= length
      continue
    }
    for (let j = 0, { runs } = chunks[i]!; j < runs.length; j++) {
      const run = runs[j]!
      const size = sizeOf(run, isText)
      if (position < size) yield [run, position, [i, j]]
      position = Math.max(position - size, 0)
    }
  }
}

/** Whether a position lies inside a surrogate pair. */
export function splitsPair(splicer: Splicer, position: number): boolean {
  const [found] = splicer.isText ? shownFrom(splicer, position) : []
  return found !== undefined && ((found[0].value as string).charCodeAt(found[1]) & 0xfc00) === 0xdc00
}

/** The id of the character that covers a position, or of the place of the item there, and its spot. */
export function placeAt(splicer: Splicer, position: number): [Place, Spot] | undefined {
  const [found] = shownFrom(splicer, position)
  if (!found) return undefined
  const [run, skipped, spot] = found
  return [[run.source, run.start + (splicer.isText ? pointsIn(run, skipped + 1) - 1 : 0)], spot]
}

/**
 * How to name the gap at a position. It goes by the newer of its two neighbours, so that a run stays together whether it
 * is typed forwards or backwards.
 */
export function gapAt(splicer: Splicer, position: number): [isAfter: boolean, anchor: Place | null] {
  const [place, spot] = position > 0 ? placeAt(splicer, position - 1)! : [null, [0, -1] as Spot]
  const left = place && splicer.run(spot)
  if (left && place[1] < left.start + left.length - 1) return [true, place]
  const right = splicer.chunks[spot[0]]!.runs[spot[1] + 1] ?? splicer.chunks[spot[0] + 1]?.runs[0]
  return right && right.born > (left?.born ?? -1) ? [false, [right.source, right.start]] : [true, place]
}

/** The ids of the characters or items at some positions, as ranges. */
export function rangesAt(splicer: Splicer, position: number, size: number): [Key, start: number, length: number][] {
  const ranges: [Key, number, number][] = []
  for (const [run, skipped] of size > 0 ? shownFrom(splicer, position) : []) {
    const taken = Math.min(sizeOf(run, splicer.isText) - skipped, size)
    const [source, start] = run.item ?? [run.source, run.start + pointsIn(run, skipped)]
    const length = splicer.isText ? pointsIn(run, skipped + taken) - pointsIn(run, skipped) : 1
    const last = ranges.at(-1)
    if (last?.[0] === source && last[1] + last[2] === start) last[2] += length
    else ranges.push([source, start, length])
    if ((size -= taken) === 0) break
  }
  return ranges
}
