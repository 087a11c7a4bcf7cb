// What one change may ask of a peer. Each limit reads the change alone, so all peers agree. None is part of a verdict:
// a change that is already stored counts whatever it asks. docs/format.md states them.

import { weigh } from '../../../crypto/cbor-weight.js'
import { mostPasses } from '../edits/passes.js'
import { WITHIN, type Step } from '../edits/steps.js'
import { excessOfSequences, isSequenceStep } from '../sequences/steps.js'
import { envelopeOf, type Change } from './change.js'
import { operationBytes, type Operation } from './operation.js'

export const MAX_WEIGHT = 48 << 20
export const MAX_PASSES = 128
const HEAVIEST_BYTE = 212
// No bytes weigh 10,000 times their length.
const SURELY_LIGHT = 4096
const MAX_SPELLING = 64

/** About how many bytes of memory a change's body takes once it is decoded. Ask before decoding: any bytes will do. */
export function decodedWeight(change: Pick<Change, 'format' | 'payload'>): number {
  const weight = weigh(operationBytes(change))
  if (change.format === 1 || weight > MAX_WEIGHT) return weight
  // Content may be sealed or missing, so it is taken at its worst. Past the limit it is never decoded.
  return Math.min(weight + HEAVIEST_BYTE * envelopeOf(change).size, MAX_WEIGHT)
}

export function isTooHeavy(cbor: Uint8Array): boolean {
  return cbor.length > SURELY_LIGHT && weigh(cbor) > MAX_WEIGHT
}

/** In the operator form that listeners get, a within's path stands before each of its conditions and steps. */
function spelling(steps: readonly Step[]): number {
  let length = 0
  for (const step of steps) {
    if (step[0] === WITHIN) length += step[1].join('.').length * (step[2].length + step[3].length)
  }
  return length
}

/** As `excessOf`, for a change that is not signed yet. */
export function excessOfBody(body: Uint8Array, operation: Operation): string | undefined {
  if (isTooHeavy(body)) return `its values would take more than ${MAX_WEIGHT >> 20} MiB of memory`
  if (operation.kind !== 'edit') return undefined
  const steps = operation.steps.filter((step): boolean => !isSequenceStep(step))
  const excess = steps.length < operation.steps.length && excessOfSequences(operation.steps, MAX_PASSES)
  if (excess) return excess
  if (mostPasses(steps) > MAX_PASSES) return `its steps search one list more than ${MAX_PASSES} times`
  if (spelling(steps) <= MAX_SPELLING * body.length) return undefined
  return `its paths, written out in full, are more than ${MAX_SPELLING} times its size`
}

/** Why a well-formed change is past a limit; `undefined` if it is not. */
export function excessOf(change: Change, operation: Operation): string | undefined {
  return excessOfBody(operationBytes(change), operation)
}
