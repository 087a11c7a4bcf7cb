// The authority in a format 2 document. Its history goes by the clock, but its authority by the space's order, so where
// the two differ, the history is set right.

import type { Edit } from '../../format/changes/operation.js'
import { applySteps } from '../../format/edits/apply.js'
import { replacesField, SET, setStep, stepField, type Keys, type Step } from '../../format/edits/steps.js'
import { byPosition, type Held, type Position } from '../../rules/order/placement.js'
import { identicalValues } from '../../values/equal.js'
import { own, type Fields } from '../../values/value.js'

interface Info {
  keys: Keys
  members?: string
}

/** A document's fields, and the names of those besides the guarded ones that are authority. */
interface Ruled {
  content: Fields
  named?: string[] | undefined
}

/** On a change after which all terms so far come before all later ones in the space's order too. */
export interface Settlement {
  /** The last of those so far in that order. */
  top: Position
  /** What makes the authority what that order gives. */
  settles?: Step[] | undefined
}

const NO_STEPS: Step[] = []

/** The steps in the terms of a format 2 edit. */
export function termsOf({ format, operation }: Held): Step[] {
  return format === 2 ? (operation as Edit).steps : NO_STEPS
}

export function isRuled({ members }: Info, named: ReadonlySet<string> | undefined, field: string): boolean {
  return field === 'write' || field === 'share' || field === members || named?.has(field) === true
}

/** Those steps of terms that do something, as a verdict has it: a field becomes authority by being set whole. */
export function rulingSteps(
  info: Info,
  before: Ruled['named'],
  terms: Step[],
): { steps: Step[]; named: Ruled['named'] } {
  if (terms.length === 0) return { steps: terms, named: before }
  const [reached, named] = [new Set(before), new Set(before)]
  const steps = terms.filter((step) => {
    const field = stepField(step)
    if (isRuled(info, undefined, field)) return true
    if (replacesField(step)) reached.add(field)
    if (replacesField(step) && step[0] !== SET) named.delete(field)
    else if (reached.has(field)) named.add(field)
    return reached.has(field)
  })
  return { steps, named: named.size > 0 ? [...named].sort() : undefined }
}

function authorityAfter(info: Info, start: Ruled, changes: readonly Held[]): Ruled {
  return changes.reduce((state, change) => {
    const { steps, named } = rulingSteps(info, state.named, termsOf(change))
    return { content: applySteps(state.content, steps, info.keys), named }
  }, start)
}

/** @param changes Those that follow `start`, by the clock. */
export function settlements(info: Info, start: Ruled, changes: readonly Held[]): Map<Held, Settlement> {
  const found = new Map<Held, Settlement>()
  const clocked = changes.filter((change) => termsOf(change).length > 0)
  if (clocked.length === 0) return found
  const ordered = clocked.toSorted(byPosition)
  const places = new Map(ordered.map((change, i) => [change, i]))
  const named = new Set(start.named)
  const fields = Object.entries(start.content).filter(([field]) => isRuled(info, named, field))
  let state: Ruled = { content: Object.fromEntries(fields), named: start.named }
  let [folded, from, furthest] = [0, 0, 0]
  clocked.forEach((change, i) => {
    if ((furthest = Math.max(furthest, places.get(change)!)) > i) return
    const { epoch, ms, n, id } = ordered[i]!
    const settlement: Settlement = { top: { epoch, ms, n, id } }
    if (i > from) {
      state = authorityAfter(info, state, ordered.slice(folded, from))
      const shown = authorityAfter(info, state, clocked.slice(from, i + 1)).content
      const { content } = (state = authorityAfter(info, state, ordered.slice(from, (folded = i + 1))))
      const wrong = [...new Set([...Object.keys(shown), ...Object.keys(content)])]
        .filter((field) => !identicalValues(own(shown, field), own(content, field)))
        .sort()
      if (wrong.length > 0) settlement.settles = wrong.map((field) => setStep(field, own(content, field)))
    }
    found.set(change, settlement)
    from = i + 1
  })
  return found
}
