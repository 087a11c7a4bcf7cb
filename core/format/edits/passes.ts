// How often an edit's steps make `applySteps` pass over one list. All its other work is in step with the steps' size.

import { asId } from '../../values/ids.js'
import { ADD, ORDER, PRUNE, PULL, PUSH, SET, WITHIN, type Step } from './steps.js'

export type Within = Extract<Step, { 0: typeof WITHIN }>

function hasPosition(step: Step): boolean {
  return step[1].some((segment) => typeof segment === 'number')
}

/**
 * The one field by which a within finds its item, if an index of that field can serve it and those like it: its steps
 * have no matcher or position, and leave the field alone or write the same id in another form.
 */
export function indexedField([, , matcher, steps]: Within): string | undefined {
  const [[field, ...deeper], value] = matcher[0]!
  const id = asId(value)
  const isPlain = (step: Step): boolean =>
    step[0] !== PULL &&
    step[1].length > 0 &&
    !hasPosition(step) &&
    (step[1][0] !== field || (step[0] === SET && step[1].length === 1 && id !== undefined && asId(step[2]) === id))
  return matcher.length === 1 && deeper.length === 0 && steps.every(isPlain) ? field : undefined
}

function passesAlone(step: Step): number {
  if (step[0] === PULL) return step[2].length
  if (step[0] !== WITHIN) return 1
  const searching = step[3].filter((inner) => inner[0] === PULL || hasPosition(inner))
  return searching.reduce((sum, inner) => sum + passesAlone(inner), step[2].length)
}

/** What a step must have in common with the one before it on its list to need no pass of its own. */
function wayOf(step: Step): string | number | undefined {
  if (hasPosition(step)) return step[0] < ADD ? -1 : undefined
  if (step[0] === WITHIN) return indexedField(step)
  return step[0] === PULL || step[0] === ORDER ? undefined : step[0]
}

/** The most passes over any one list, with all that lies in it. docs/edits.md gives the rule. */
export function mostPasses(steps: readonly Step[]): number {
  const lists = new Map<string, { way: ReturnType<typeof wayOf>; passes: number }>()
  let most = 0
  for (const step of steps) {
    const end = step[1].findIndex((segment) => typeof segment === 'number')
    if (end < 0 && (step[0] < PUSH || step[0] === PRUNE)) continue
    const name = JSON.stringify(end < 0 ? step[1] : step[1].slice(0, end))
    const last = lists.get(name)
    const way = wayOf(step)
    if (way !== undefined && way === last?.way) continue
    const passes = (last?.passes ?? 0) + passesAlone(step)
    lists.set(name, { way, passes })
    most = Math.max(most, passes)
  }
  return most
}
