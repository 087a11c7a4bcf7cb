// Content steps in the public operator form, for people to read.

import { toHex } from '../../../crypto/bytes.js'
import type { Fields, Value } from '../../values/value.js'
import { ADD, describeSteps, PUSH, SET, UNSET, type Step } from '../edits/steps.js'
import {
  AFTER,
  CLEAR,
  FILL,
  INCLUDE,
  INSERT,
  isSequenceStep,
  MOVE,
  REACH,
  REMOVE,
  REVIVE,
  routed,
  routeName,
} from './steps.js'
import type { ContentStep, Gap, Range, Ref, Route } from './steps.js'

function idText([source, count]: Ref | Range): string {
  return `${source ? toHex(source.subarray(0, 4)) : 'this'}:${count}`
}

function pathText(route: Route): string[] {
  return route.map((segment) => {
    if (typeof segment === 'string') return segment
    if (segment.length === 2) return `$[${idText(segment)}]`
    return `$[${segment[0] instanceof Uint8Array ? toHex(segment[0]) : JSON.stringify(segment[0])}]`
  })
}

function gapText([side, anchor]: Gap): Fields {
  return side === AFTER ? { after: anchor ? idText(anchor) : 'start' } : { before: anchor ? idText(anchor) : 'end' }
}

/** As `describeSteps`. A step knows no positions, so ids stand in their place: the start of a change's hash, and a count. */
export function describeContent(steps: readonly ContentStep[]): Fields {
  const plain: Step[] = []
  const lists = { $splice: new Map<string, Value[]>(), $move: new Map<string, Value[]>() }
  const built = new Set(
    steps.flatMap((step) => (step[0] === FILL ? [] : routed(step) ? routeName(step[1] as Route) : [])),
  )
  for (const step of steps) {
    // What an edit builds on, and the mark of an undo, say nothing to a reader.
    if (step[0] === FILL ? built.has(routeName(step[1])) : step[0] === REVIVE && step[2].length === 0) continue
    if (!isSequenceStep(step)) {
      plain.push(step)
      continue
    }
    const path = pathText(step[1])
    const note = (operator: keyof typeof lists, entry: Fields): void => {
      if (!lists[operator].get(path.join('.'))?.push(entry)) lists[operator].set(path.join('.'), [entry])
    }
    if (step[0] === REACH) plain.push([step[2][0], path, ...step[2].slice(1)] as Step)
    else if (step[0] === FILL || step[0] === INCLUDE) plain.push([step[0] === FILL ? SET : ADD, path, step[2]] as Step)
    else if (step[0] === CLEAR) plain.push(step[2] === null ? [SET, path, null] : [UNSET, path])
    else if (step[0] === MOVE) note('$move', { item: idText(step[3]), ...gapText(step[2]) })
    else if (step[0] !== INSERT) {
      const count = step[2].reduce((sum, range) => sum + range[2], 0)
      note('$splice', { [step[0] === REMOVE ? 'remove' : 'revive']: count, from: step[2].map(idText) })
    } else if (Array.isArray(step[3]) && step[2][0] !== AFTER && !step[2][1]) plain.push([PUSH, path, step[3]])
    else note('$splice', { ...gapText(step[2]), insert: step[3] })
  }
  const update = describeSteps(plain)
  for (const [operator, paths] of Object.entries(lists)) {
    if (paths.size > 0)
      update[operator] = Object.fromEntries([...paths].map(([path, all]) => [path, all.length > 1 ? all : all[0]!]))
  }
  return update
}
