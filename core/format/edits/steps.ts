// The stored form of an edit: a list of steps. docs/edits.md specifies them.

import { VarveError } from '../../errors.js'
import { checkFieldName, checkKey, checkValue, MAX_DEPTH } from '../../values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** Maps each top-level keyed array to the field that identifies its items. */
export type Keys = Readonly<Record<string, string>>

/** A string is a property of an object, and a number a position in an array. */
export type Path = (string | number)[]

/** Picks items of an array: each path within the item must lead to its value. */
export type Matcher = [path: string[], value: Value][]

export const SET = 0
export const UNSET = 1
export const INC = 2
export const PUSH = 3
export const ADD = 4
export const PULL = 5
export const PULL_ALL = 6
export const WITHIN = 7
export const PUT = 8
export const DROP = 9
export const ORDER = 10
export const PRUNE = 11

/** One step of an edit. It reads and writes one top-level field. */
export type Step =
  | [op: typeof SET, path: Path, value: Value]
  | [op: typeof UNSET | typeof PRUNE, path: Path]
  | [op: typeof INC, path: Path, amount: number]
  | [op: typeof PUSH | typeof ADD | typeof PULL_ALL | typeof DROP | typeof ORDER, path: Path, values: Value[]]
  | [op: typeof PULL, path: Path, matcher: Matcher]
  // The inner steps share one match, so that one which alters a matched field does not send the next to another item.
  | [op: typeof WITHIN, path: Path, matcher: Matcher, steps: Step[]]
  | [op: typeof PUT, path: Path, item: Fields]

export function need(holds: boolean, what: string): asserts holds {
  if (!holds) throw new VarveError('INVALID_STEP', `a step of the edit is malformed: ${what}`)
}

export function listOf(value: unknown, what: string): unknown[] {
  need(Array.isArray(value), `${what} is not an array`)
  return value
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && ((value as number) > 0 || Object.is(value, 0))
}

function checkPath(value: unknown, positions: boolean): Path {
  const path = listOf(value, 'a path') as Path
  need(path.length <= MAX_DEPTH + 1, 'a path is too long')
  for (const segment of path) {
    if (typeof segment === 'string') checkKey(segment, [segment])
    else need(positions && isCount(segment), 'a path holds something that is neither a key nor a position')
  }
  return path
}

function checkStep(value: unknown, inner: boolean): void {
  const step = listOf(value, 'a step')
  const [op, , argument] = step
  need(isCount(op) && op <= (inner ? PULL_ALL : PRUNE), 'its operator is unknown')
  need(step.length === (op === UNSET || op === PRUNE ? 2 : op === WITHIN ? 4 : 3), 'it has the wrong parts')
  const path = checkPath(step[1], true)
  if (!inner) {
    need(typeof path[0] === 'string' && (op < PUT || path.length === 1), 'its path does not name a field')
    checkFieldName(path[0])
  }
  const name = path.join('.')
  if (op === SET || op === PUT) {
    checkValue(argument, name)
    need(op === SET || isFields(argument), 'its item is not an object')
  } else if (op === INC) {
    need(Number.isFinite(argument), 'its amount is not a number')
  } else if (op === PULL || op === WITHIN) {
    const matcher = listOf(argument, 'a matcher')
    need(matcher.length > 0, 'a matcher is empty')
    for (const condition of matcher) {
      const pair = listOf(condition, 'a condition')
      need(pair.length === 2, 'a condition is not a path and a value')
      checkPath(pair[0], false)
      checkValue(pair[1], name)
    }
    if (op === WITHIN) for (const each of listOf(step[3], 'the inner steps')) checkStep(each, true)
  } else if (step.length > 2) {
    for (const each of listOf(argument, 'a list of values')) checkValue(each, name)
  }
}

/** Checks the decoded steps of a foreign change. Throws unless all are well formed. */
export function parseSteps(value: unknown): Step[] {
  for (const step of listOf(value, 'the list of steps')) checkStep(step, false)
  return value as Step[]
}

/** The one top-level field that a step reads and writes. */
export function stepField(step: Step): string {
  return step[1][0] as string
}

/** Whether a step sets or unsets a whole top-level field, whatever that held. */
export function replacesField(step: Step): boolean {
  return (step[0] === SET || step[0] === UNSET) && step[1].length === 1
}

/** Sets a whole top-level field, or with `undefined` unsets it. */
export function setStep(field: string, value: Value | undefined): Step {
  return value === undefined ? [UNSET, [field]] : [SET, [field], value]
}

/** Appends an item to a keyed array, or replaces in place the one with its key. */
export function putItemStep(field: string, item: Fields): Step {
  return [PUT, [field], item]
}

/** Removes the item with a key from a keyed array. */
export function dropItemStep(field: string, key: Value): Step {
  return [DROP, [field], [key]]
}

// By step number.
const OPERATORS = '$set $unset $inc $push $addToSet $pull $pullAll $match $push $pullAll $order $unset'.split(' ')

/**
 * An edit in the public operator form, for people to read. The matcher of a positional `$` stands under `$match`; a
 * second matcher for one array is written `$[1]`, and so on. A new order of a keyed array stands under `$order`.
 */
export function describeSteps(steps: readonly Step[]): Fields {
  const update: Record<string, Fields> = {}
  const matchers = new Map<string, number>()
  const lists = new Map<string, Value[]>()

  const describe = (step: Step, prefix: Path): void => {
    const operator = OPERATORS[step[0]]!
    const path = [...prefix, ...step[1]].join('.')
    const entries = (update[operator] ??= {})
    switch (step[0]) {
      case WITHIN: {
        const count = matchers.get(path) ?? 0
        matchers.set(path, count + 1)
        const item = count === 0 ? '$' : `$[${count}]`
        for (const [at, value] of step[2]) entries[[path, ...(count === 0 ? [] : [item]), ...at].join('.')] = value
        return step[3].forEach((inner) => describe(inner, [path, item]))
      }
      case UNSET:
      case PRUNE:
        entries[path] = true
        return
      case INC:
        entries[path] = ((own(entries, path) as number | undefined) ?? 0) + step[2]
        return
      case SET:
        entries[path] = step[2]
        return
      case PULL: {
        const [at, value] = step[2][0]!
        entries[path] =
          at.length === 0 ? value : Object.fromEntries(step[2].map(([key, each]) => [key.join('.'), each]))
        return
      }
      default: {
        const values = lists.get(`${operator} ${path}`) ?? []
        lists.set(`${operator} ${path}`, values)
        for (const value of step[0] === PUT ? [step[2]] : step[2]) values.push(value)
        const adds = operator === '$push' || operator === '$addToSet'
        entries[path] = !adds ? values : values.length === 1 ? values[0]! : { $each: values }
      }
    }
  }
  for (const step of steps) describe(step, [])
  return update
}
