// Turns an update in the public operator form into steps, and refuses one that cannot do what it says.

import { refuse } from '../../errors.js'
import {
  checkFieldName,
  checkKey,
  describeInput,
  isPlainObject,
  MAX_DEPTH,
  normalizeValue,
} from '../../values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps } from './apply.js'
import { diffKeyed } from './diff.js'
import { namingItems } from './items.js'
import { keyOf, matches, positionOf } from './match.js'
import { inEveryForm, spellings, type Canon } from './spellings.js'
import {
  ADD,
  DROP,
  INC,
  PULL,
  PULL_ALL,
  PUSH,
  SET,
  UNSET,
  WITHIN,
  type Keys,
  type Matcher,
  type Path,
  type Step,
} from './steps.js'

const OPERATORS = ['$set', '$unset', '$inc', '$push', '$addToSet', '$pull', '$pullAll', '$delete']

/** One path under one operator. */
export interface Clause {
  operator: string
  /** The dotted path as the caller wrote it. */
  name: string
  operand: unknown
}

/** Where a clause's path leads in the present content. */
interface Target {
  /** From the document, or from the item if there is one. */
  path: Path
  item?: { array: Path; matcher: Matcher }
  /** For a `$pull` by dotted key: the part of the path that lies inside each item. */
  inside?: string[]
}

/** What a path leads to, if that is an array, and how its items are compared. */
interface List {
  items: Value[]
  canon: Canon
}

const AS_GIVEN: Canon = (_, value) => value

export function invalid({ operator, name }: Clause, why: string, code = 'INVALID_UPDATE'): never {
  return refuse(code, `cannot ${operator} ${JSON.stringify(name)}: ${why}`, name)
}

function split(name: string): string[] {
  const segments = name.split('.')
  if (segments.length > MAX_DEPTH + 1) refuse('INVALID_PATH', `a path goes at most ${MAX_DEPTH} levels deep`, name)
  if (segments.includes('')) refuse('INVALID_PATH', `the path ${JSON.stringify(name)} has an empty part`, name)
  for (const segment of segments) checkKey(segment, segments)
  return segments
}

// A condition such as { $gt: 1 } would be read as a value, and quietly match nothing.
function checkLiteral(value: Value, name: string): Value {
  const operator =
    isFields(value) &&
    Object.keys(value).find((key) => /^\$(in|nin|ne|eq|[lg]te?|regex|exists|elemMatch|not|or|and)$/.test(key))
  if (operator)
    refuse('UNKNOWN_OPERATOR', `${operator} is not supported in ${JSON.stringify(name)}: give a value`, name)
  return value
}

function conditionsOf(match: Fields): Matcher {
  return Object.entries(match).map(([name, value]) => [split(name), checkLiteral(value, name)])
}

/** Whether a document meets each condition of an edit's filter. A dotted key reaches into the items of arrays. */
export function matchesFilter(doc: Fields, match: Fields, canon = AS_GIVEN): boolean {
  return spellings([doc], conditionsOf(match), canon).length > 0
}

/** The conditions of the filter that speak of the items of one array. */
function positionalMatcher(clause: Clause, array: string[], match: Fields): Matcher {
  const matcher = conditionsOf(match)
    .filter(([path]) => array.every((segment, i) => path[i] === segment))
    .map(([path, value]): Matcher[number] => [path.slice(array.length), value])
  if (matcher.length > 0) return matcher
  return invalid(clause, `$ needs a filter that picks the item, such as { hash, '${array.join('.')}.id': … }`)
}

export function locate(clause: Clause, match: Fields, content: Fields, keys: Keys, canon = AS_GIVEN): Target & List {
  const segments = split(clause.name)
  checkFieldName(segments[0]!)
  const target: Target = { path: [] }
  let held: Value | undefined = content
  const listAt = (end: number): List => {
    const above = segments.slice(0, end).filter((segment) => segment !== '$')
    return { items: Array.isArray(held) ? held : [], canon: (path, value) => canon([...above, ...path], value) }
  }
  for (const [i, segment] of segments.entries()) {
    if (segment.startsWith('$[')) invalid(clause, `${segment} is not supported: use $ and a filter`, 'INVALID_PATH')
    const items: Value[] | undefined = Array.isArray(held) ? held : undefined
    const position = positionOf(segment)
    const keyField = i === 1 ? own(keys, segments[0]!) : undefined
    if (segment === '$' || (keyField !== undefined && position !== undefined)) {
      if (i === 0 || target.item) invalid(clause, 'a path picks one item, after the name of an array', 'INVALID_PATH')
      const given: Matcher =
        segment === '$'
          ? positionalMatcher(clause, segments.slice(0, i), match)
          : [[[keyField!], keyOf(items?.[position!], keyField!) ?? invalid(clause, `there is no item ${segment}`)]]
      const matcher: Matcher = (segment === '$' && spellings(items ?? [], given, listAt(i).canon)[0]) || given
      held = items?.find((item) => matches(item, matcher))
      if (held === undefined) invalid(clause, 'no item matches the filter', 'NO_MATCH')
      target.item = { array: target.path, matcher }
      target.path = []
    } else if (items && position !== undefined) {
      target.path.push(position)
      held = items[position]
    } else if (items || keyField !== undefined) {
      if (clause.operator === '$pull') return { ...target, inside: segments.slice(i), ...listAt(i) }
      invalid(
        clause,
        `"${segments.slice(0, i).join('.')}" is an array: pick an item with $ or a number`,
        'INVALID_PATH',
      )
    } else {
      target.path.push(segment)
      held = isFields(held) ? own(held, segment) : undefined
    }
  }
  return { ...target, ...listAt(segments.length) }
}

function listOperand(clause: Clause, list: unknown, what: string): Value[] {
  if (!Array.isArray(list)) invalid(clause, `${what} takes an array, not ${describeInput(list)}`)
  return Array.from(list, (value, i) => normalizeValue(value, `${clause.name}.${i}`))
}

function pushed(clause: Clause): Value[] {
  const { operand, name } = clause
  if (!isPlainObject(operand) || !Object.hasOwn(operand, '$each')) return [normalizeValue(operand, name)]
  const other = Object.keys(operand).find((key) => key !== '$each')
  if (other !== undefined) invalid(clause, `${other} is not supported beside $each`, 'UNKNOWN_OPERATOR')
  return listOperand(clause, operand.$each, '$each')
}

function pullMatcher(clause: Clause, inside: string[] | undefined): Matcher {
  const value = checkLiteral(normalizeValue(clause.operand, clause.name), clause.name)
  if (inside) return [[inside, value]]
  if (!isFields(value)) return [[[], value]]
  // Dropping an undefined condition, as is done for content, would widen what is removed.
  const unset = Object.keys(clause.operand as object).find((key) => !Object.hasOwn(value, key))
  if (unset !== undefined) invalid(clause, `${JSON.stringify(unset)} is undefined`)
  return Object.keys(value).length > 0 ? conditionsOf(value) : [[[], value]]
}

function stepFor(clause: Clause, { path, inside }: Target): Step {
  const { operator, name, operand } = clause
  switch (operator) {
    case '$set':
      return [SET, path, normalizeValue(operand, name)]
    case '$unset':
      return [UNSET, path]
    case '$inc':
      if (!Number.isFinite(operand)) invalid(clause, `the amount is ${describeInput(operand)}, not a finite number`)
      return [INC, path, operand as number]
    case '$pull':
      return [PULL, path, pullMatcher(clause, inside)]
    case '$pullAll':
      return [PULL_ALL, path, listOperand(clause, operand, operator)]
    default:
      return [operator === '$push' ? PUSH : ADD, path, pushed(clause)]
  }
}

/** A step on a whole keyed array, as it is stored: by key. */
function byKey(clause: Clause, step: Step, keyField: string, content: Fields): Step[] {
  const field = step[1][0] as string
  const held = own(content, field)
  if (step[0] === UNSET) return diffKeyed(field, keyField, held, undefined)
  if (step[0] === INC || (step[0] === SET && !Array.isArray(step[2]))) invalid(clause, 'it must stay an array')
  if (step[0] === SET) return diffKeyed(field, keyField, held, step[2])
  if (step[0] !== PULL && step[0] !== PULL_ALL) return [step]
  // What is not an object cannot be an item, so it names one by its key.
  const values =
    step[0] === PULL_ALL ? step[2] : (step[2] as Matcher).flatMap(([at, value]) => (at.length === 0 ? [value] : []))
  const bare = values.filter((value) => !isFields(value))
  if (bare.length === 0) return [step]
  return bare.length < values.length ? [step, [DROP, step[1], bare]] : [[DROP, step[1], bare]]
}

function clausesOf(update: unknown): Clause[] {
  if (!isPlainObject(update)) {
    refuse('INVALID_UPDATE', `an update is an object such as { $set: { … } }, not ${describeInput(update)}`)
  }
  return Object.entries(update).flatMap(([operator, paths]) => {
    if (!OPERATORS.includes(operator)) {
      const hint = operator.startsWith('$')
        ? `use ${OPERATORS.join(', ')}, or in format 2 $splice or $move`
        : 'to set a field, put it under $set'
      refuse('UNKNOWN_OPERATOR', `unknown operator ${JSON.stringify(operator)}: ${hint}`)
    }
    if (paths === undefined || (operator === '$delete' && paths === true)) return []
    if (operator === '$delete') refuse('INVALID_UPDATE', '$delete takes true; to undo a delete, use restore')
    if (!isPlainObject(paths))
      refuse('INVALID_UPDATE', `${operator} takes an object of paths, not ${describeInput(paths)}`)
    const given = Object.entries(paths).filter(([, operand]) => operand !== undefined || operator === '$unset')
    return given.map(([name, operand]) => ({ operator, name, operand }))
  })
}

/**
 * The steps of an update, in the order written. `match` is the edit's filter without `hash`, and `content` what the
 * document holds now. Throws a `Refusal` unless every step applies to that.
 */
export function compileUpdate(
  update: unknown,
  match: Fields,
  content: Fields,
  keys: Keys,
  canon = AS_GIVEN,
): { steps: Step[]; delete: boolean } {
  const compiled = positionalSteps(update, match, content, keys, canon)
  return { ...compiled, steps: namingItems(compiled.steps, content, keys) }
}

/** As `compileUpdate`, with the positions in plain lists left as they were given. */
export function positionalSteps(
  update: unknown,
  match: Fields,
  content: Fields,
  keys: Keys,
  canon = AS_GIVEN,
): { steps: Step[]; delete: boolean } {
  const clauses = clausesOf(update)
  const deletes = (update as { $delete?: true }).$delete === true
  if (clauses.length === 0 && !deletes) refuse('INVALID_UPDATE', 'the update is empty: name a field to change')

  const steps: Step[] = []
  const sources = new Map<Step, Clause>()
  const groups = new Map<string, Step[]>()
  const add = (list: Step[], step: Step, clause: Clause): void => {
    list.push(step)
    sources.set(step, clause)
  }
  for (const clause of clauses) {
    const target = locate(clause, match, content, keys, canon)
    const forms = inEveryForm(stepFor(clause, target), target.items, target.canon)
    if (target.item) {
      const { array, matcher } = target.item
      const item = clause.name.split('.', array.length + 1).join('.')
      if (!groups.has(item)) add(steps, [WITHIN, array, matcher, groups.set(item, []).get(item)!], clause)
      for (const step of forms) add(groups.get(item)!, step, clause)
      continue
    }
    const keyField = own(keys, target.path[0] as string)
    const stored =
      keyField === undefined
        ? forms
        : forms.flatMap((step) => byKey(clause, step, keyField, applySteps(content, steps, keys)))
    for (const each of stored) add(steps, each, clause)
  }
  applySteps(content, steps, keys, (step, code, why) => invalid(sources.get(step) ?? clauses[0]!, why, code))
  return { steps, delete: deletes }
}
