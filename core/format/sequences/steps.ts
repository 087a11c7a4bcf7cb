// The steps that only the content of a format 2 change may hold. They name items and characters by id, never by
// position. docs/edits.md specifies them.

import { toKey } from '../../../crypto/bytes.js'
import { checkFieldName, checkKey, checkValue, MAX_DEPTH } from '../../values/normalize.js'
import type { Value } from '../../values/value.js'
import { fits } from '../edits/apply.js'
import { identityOf, keyOf } from '../edits/match.js'
import { INC, isCount, listOf, need, parseSteps, SET, UNSET, type Step } from '../edits/steps.js'

/** The id of an item or a character: the change that made it, `null` being the step's own, and a count. */
export type Ref = [source: Uint8Array | null, count: number]
export type Range = [source: Uint8Array | null, start: number, length: number]

/** A path through keys of objects, items of lists, and items of keyed arrays. */
export type Route = (string | Ref | [key: Value])[]

/** Just after an id, or with `null` at the start; or just before one, or with `null` at the end. */
export type Gap = [side: typeof AFTER | typeof BEFORE, anchor: Ref | null]

// Else each of many small changes could add to every element of a large sequence.
export const MAX_REMOVERS = 8

export const AFTER = 0
export const BEFORE = 1

export const INSERT = 12
export const REMOVE = 13
export const REVIVE = 14
export const MOVE = 15
export const INCLUDE = 16
export const REACH = 17
export const FILL = 18
export const CLEAR = 19

/** A set, an unset or an inc, without its path. */
export type Act = [op: typeof SET, value: Value] | [op: typeof UNSET] | [op: typeof INC, amount: number]

export type SequenceStep =
  | [op: typeof INSERT, route: Route, gap: Gap, inserted: string | Value[]]
  | [op: typeof REMOVE, route: Route, ranges: Range[]]
  | [op: typeof REVIVE, route: Route, ranges: Range[], remover: Uint8Array]
  | [op: typeof MOVE, route: Route, gap: Gap, item: Ref]
  | [op: typeof INCLUDE, route: Route, items: Value[]]
  | [op: typeof REACH, route: Route, act: Act]
  | [op: typeof FILL, route: Route, value: Value]
  | [op: typeof CLEAR, route: Route, leaves?: null]

export type ContentStep = Step | SequenceStep

export function isSequenceStep(step: ContentStep): step is SequenceStep {
  return step[0] >= INSERT
}

/** Whether a step makes ids that later steps may anchor on. */
export function makesAnchors(step: ContentStep): boolean {
  return step[0] === INSERT || step[0] === MOVE || step[0] === INCLUDE
}

/** A set, unset or inc that goes through keys alone, as the reach that does the same; `undefined` for other steps of format 1. */
export function routed(step: ContentStep): SequenceStep | undefined {
  if (isSequenceStep(step)) return step
  if (step[0] > INC || step[1].some((segment) => typeof segment === 'number')) return undefined
  return [REACH, step[1] as string[], step.toSpliced(1, 1) as Act]
}

/** The shortest step that does `act` at the end of a route. */
export function reaching(route: Route, act: Act): ContentStep {
  const isPath = route.every((segment) => typeof segment === 'string')
  return isPath ? ([act[0], route, ...act.slice(1)] as Step) : [REACH, route, act]
}

/** Text that two routes share exactly when they lead to the same place. */
export function routeName(route: Route): string {
  return JSON.stringify(
    route.map((segment) => {
      if (typeof segment === 'string') return segment
      return segment.length === 1 ? [identityOf(segment[0])] : [segment[0] && toKey(segment[0]), segment[1]]
    }),
  )
}

function isSource(value: unknown): boolean {
  return value instanceof Uint8Array && value.length === 32
}

function checkId(value: unknown, parts: 2 | 3): void {
  const [source, ...counts] = listOf(value, 'an id')
  const isSmall = (count: unknown): boolean => isCount(count) && count < 2 ** 32
  need((source === null || isSource(source)) && counts.length === parts - 1 && counts.every(isSmall), 'an id is wrong')
}

function checkRoute(value: unknown): Route {
  const route = listOf(value, 'a route') as Route
  need(typeof route[0] === 'string' && route.length <= MAX_DEPTH + 1, 'its route names no field, or is too long')
  checkFieldName(route[0])
  route.forEach((segment, i) => {
    if (typeof segment === 'string') return checkKey(segment, [segment])
    if (listOf(segment, 'a segment').length !== 1) return checkId(segment, 2)
    need(i === 1 && keyOf({ key: segment[0] }, 'key') !== undefined, 'a key is wrong')
  })
  return route
}

// By step number, from INSERT on.
const PARTS = [4, 3, 4, 4, 3, 3, 3, 2]

function checkStep(step: unknown[]): void {
  const [op, , first, second] = step
  const parts = op === CLEAR && first === null ? 3 : PARTS[(op as number) - INSERT]
  need(step.length === parts, 'its operator is unknown, or it has the wrong parts')
  const route = checkRoute(step[1])
  const checkPut = (value: unknown): void => {
    checkValue(value, route[0] as string)
    need(fits(value, MAX_DEPTH + 1 - route.length), 'a value would lie too deep')
  }
  if (op === INSERT || op === MOVE) {
    const gap = listOf(first, 'a gap')
    need(gap.length === 2 && (Object.is(gap[0], AFTER) || gap[0] === BEFORE), 'a gap is wrong')
    if (gap[1] !== null) checkId(gap[1], 2)
    if (op === MOVE) checkId(second, 2)
    else checkPut(typeof second === 'string' ? second : listOf(second, 'what it inserts'))
  } else if (op === REMOVE || op === REVIVE) {
    for (const range of listOf(first, 'the ranges')) checkId(range, 3)
    need(op === REMOVE || isSource(second), 'it names no change')
  } else if (op === REACH) {
    const [inner, ...rest] = listOf(first, 'an act')
    need(isCount(inner) && inner <= INC && rest.length === (inner === UNSET ? 0 : 1), 'an act is wrong')
    need(inner !== INC || Number.isFinite(rest[0]), 'its amount is not a number')
    rest.forEach(checkPut)
  } else if (op !== CLEAR) {
    checkPut(op === INCLUDE ? listOf(first, 'the items') : first)
  }
}

/** Checks the decoded steps of a foreign change's content. Throws unless all are well formed. */
export function parseContentSteps(value: unknown): ContentStep[] {
  for (const each of listOf(value, 'the list of steps')) {
    const step = listOf(each, 'a step')
    if (isCount(step[0]) && step[0] >= INSERT) checkStep(step)
    else parseSteps([step])
  }
  return value as ContentStep[]
}

/** Why steps would cost more than their size and `most` passes over their document; `undefined` if they would not. */
export function excessOfSequences(steps: readonly ContentStep[], most: number): string | undefined {
  const passes = new Map<string, number>()
  const spans = new Map<string, Range[]>()
  const isOver = (name: string): boolean => passes.set(name, (passes.get(name) ?? 0) + 1).get(name)! > most
  for (const [i, step] of steps.entries()) {
    if (step[0] === INCLUDE || step[0] === CLEAR) {
      if (isOver(routeName(step[1]))) return `its steps search one value more than ${most} times`
    } else if (step[0] === REMOVE || step[0] === REVIVE) {
      const name = step[0] + routeName(step[1])
      if (!spans.has(name)) spans.set(name, [])
      for (const range of step[2]) spans.get(name)!.push(range)
    } else if (!routed(step) && i > 0 && routed(steps[i - 1]!) && isOver('')) {
      return `it goes back to steps that search or count more than ${most} times`
    }
  }
  for (const [place, ranges] of spans) {
    const ends = new Map<string, number[]>()
    const isRevive = place.startsWith(`${REVIVE}`)
    for (const [source, start, length] of ranges.sort((a, b) => a[1] - b[1])) {
      const name = source ? toKey(source) : ''
      const open = ends.get(name)?.filter((end) => start < end) ?? []
      if (open.length >= (isRevive ? MAX_REMOVERS : 1))
        return isRevive ? `it revives one id more than ${MAX_REMOVERS} times` : 'it removes one id twice'
      ends.set(name, [...open, start + length])
    }
  }
  return undefined
}
