// Splits the steps of an edit that is too large for one change.

import { weigh } from '../../../crypto/cbor-weight.js'
import { pack } from '../../../crypto/cbor.js'
import type { Value } from '../../values/value.js'
import { AFTER, INSERT, isSequenceStep, MOVE, REMOVE, REVIVE, type ContentStep } from './steps.js'

// Each leaves room, within what a change may be, for its terms and for one more part.
const MAX_BYTES = 768 << 10
const MAX_WEIGHT = 24 << 20
const MAX_PARTS = 32_768

function batches<T>(parts: readonly T[]): T[][] {
  const all: T[][] = [[]]
  let [bytes, weight] = [0, 0]
  for (const part of parts) {
    const packed = pack(part)
    const heavy = weigh(packed)
    const last = all.at(-1)!
    if (
      last.length > 0 &&
      (bytes + packed.length > MAX_BYTES || weight + heavy > MAX_WEIGHT || last.length === MAX_PARTS)
    ) {
      all.push([])
      bytes = weight = 0
    }
    all.at(-1)!.push(part)
    bytes += packed.length
    weight += heavy
  }
  return all
}

function piecesOf(step: ContentStep): ContentStep[] {
  if (step[0] === REMOVE || step[0] === REVIVE)
    return batches(step[2]).map((ranges) => step.with(2, ranges) as ContentStep)
  if (step[0] !== INSERT) return [step]
  const [, route, gap, inserted] = step
  const pieces: (string | Value[])[] = Array.isArray(inserted)
    ? batches(inserted)
    : (inserted.match(/[^]{1,65536}/gu) ?? [''])
  // Each goes right beside the same anchor.
  return (gap[0] === AFTER ? pieces.reverse() : pieces).map((piece) => [INSERT, route, gap, piece])
}

function namesOwnChange(step: ContentStep): boolean {
  if (!isSequenceStep(step)) return false
  const ids =
    step[0] === REMOVE ? step[2] : step[0] === MOVE ? [step[2][1], step[3]] : step[0] === INSERT ? [step[2][1]] : []
  return [...step[1], ...ids].some((id) => Array.isArray(id) && id[0] === null)
}

/** The steps of each change. Those that name what their own change inserts have to stay together. */
export function splitSteps(steps: ContentStep[]): ContentStep[][] {
  const packed = pack(steps)
  const fits = packed.length <= MAX_BYTES && steps.length <= MAX_PARTS && weigh(packed) <= MAX_WEIGHT
  return fits || steps.some(namesOwnChange) ? [steps] : batches(steps.flatMap(piecesOf))
}

/** Whether `splitSteps` would end a change with these steps, and begin the next with those. */
export function isSplitBetween(steps: readonly ContentStep[], [next]: readonly ContentStep[]): boolean {
  return next !== undefined && piecesOf(next).length === 1 && batches([...steps, next])[0]!.length === steps.length
}
