// Turns an update in the public operator form into the content steps of format 2.

import { refuse } from '../../errors.js'
import { valueKey } from '../../values/equal.js'
import { describeInput, isPlainObject, MAX_DEPTH } from '../../values/normalize.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'
import { applySteps, fits } from '../edits/apply.js'
import { invalid, locate, positionalSteps, type Clause } from '../edits/compile.js'
import { namingItems } from '../edits/items.js'
import { identityOf, keyOf, matching } from '../edits/match.js'
import type { Canon } from '../edits/spellings.js'
import { ADD, DROP, INC, isCount, PULL, PULL_ALL, PUSH, SET, stepField, UNSET, WITHIN } from '../edits/steps.js'
import type { Matcher, Path, Step } from '../edits/steps.js'
import { stretchesOf, type Composer } from './composer.js'
import { splitsPair } from './positions.js'
import { BEFORE, FILL, INCLUDE, INSERT, MOVE, reaching, REMOVE, type Route } from './steps.js'
import { isBlank, isEmpty } from './weaver.js'

export const SEQUENCE_OPERATORS = ['$splice', '$move']

/** How the caller reads a document, which is what their conditions speak of. */
export interface Reader {
  canon?: Canon
  /** The value at a route, with the defaults of what lies in it. */
  shown<T extends Value>(route: Route, value: T): T
}

const AS_STORED: Reader = { shown: (_, value) => value }

/**
 * The route that a path takes now, from the end of `start`. It stops short at a position that has no item. Defaults that
 * it passes through are put in place.
 */
export function routeOf(composer: Composer, path: Path, start: Route = []): Route {
  const route = [...start]
  for (const segment of path) {
    if (route.length > 0) composer.fillDefault(route)
    if (typeof segment === 'string') {
      route.push(segment)
      continue
    }
    const splicer = composer.weaver.at(route)?.sequence()
    if (!splicer || splicer.isText || segment >= splicer.size) break
    route.push(composer.itemAt(splicer, segment))
  }
  return route
}

function itemRoute(composer: Composer, array: Path, matcher: Matcher, reader: Reader): Route {
  const route = routeOf(composer, array)
  composer.fillDefault(route)
  const cursor = composer.weaver.at(route)!
  const items = reader.shown(route, cursor.read() as Value[])
  const position = items.findIndex(matching(matcher))
  if (cursor.keyField === undefined) return routeOf(composer, [position], route)
  return [...route, [keyOf(items[position], cursor.keyField)!]]
}

/** Where a dotted path leads, which must be a place that a sequence may have. */
export function sequenceRoute(composer: Composer, clause: Clause, match: Fields = {}, reader = AS_STORED): Route {
  const { weaver, outline } = composer
  const { item, path } = locate(clause, match, reader.shown([], weaver.finish().content), outline.keys, reader.canon)
  const start = item ? itemRoute(composer, item.array, item.matcher, reader) : []
  const route = routeOf(composer, path, start)
  const cursor = route.length === start.length + path.length ? weaver.at(route) : undefined
  if (!cursor) invalid(clause, 'the document has no such place', 'INVALID_PATH')
  composer.fillDefault(route)
  const { shape, keyField } = cursor
  if (keyField !== undefined || outline.isAuthority(route[0] as string))
    invalid(
      clause,
      'keyed arrays, and fields that decide access, have no positions: use $set, $push or $pull',
      'NOT_A_SEQUENCE',
    )
  if (!isBlank(shape) && typeof shape !== 'string' && !Array.isArray(shape))
    invalid(clause, `it is ${describeInput(shape)}, not text or a list`, 'NOT_A_SEQUENCE')
  return route
}

/** Tells which items of the list at a route a pull takes. */
function pulling(composer: Composer, step: Step, route: Route, reader: Reader): (item: Value) => boolean {
  if (step[0] === PULL) {
    const test = matching(step[2])
    return (item) => test(reader.shown(route, item))
  }
  const nameOf = (item: Value): string => identityOf(composer.bareItem(route, item))
  const names = new Set((step[2] as Value[]).map(nameOf))
  return (item) => names.has(nameOf(item))
}

/** Writes a step of format 1, which is known to apply, by id. */
function translate(composer: Composer, step: Step, start: Route, reader: Reader): void {
  if (step[0] === WITHIN) {
    const item = itemRoute(composer, step[1], step[2], reader)
    return step[3].forEach((inner) => translate(composer, inner, item, reader))
  }
  const route = routeOf(composer, step[1], start)
  if (route.length < start.length + step[1].length) {
    // Only a set may end just past the last item.
    if (step[0] === SET) composer.write([INSERT, route, [BEFORE, null], [step[2]]])
    return
  }
  const cursor = composer.weaver.at(route)
  if (step[0] > UNSET) composer.fillDefault(route)
  if ((step[0] === PUSH || step[0] === ADD) && cursor?.shape === null) composer.write([FILL, route, []])
  const written = composer.steps.length
  if (step[0] === SET) {
    if (!composer.hasParts(route, step[2])) return composer.write(reaching(route, [SET, step[2]]))
    if (!cursor) composer.write(reaching(route, [SET, step[2]]))
    else composer.change(route, cursor.read(), step[2])
  } else if (step[0] === UNSET || step[0] === INC) {
    composer.write(reaching(route, step[0] === INC ? [INC, step[2]] : [UNSET]))
  } else if (step[0] === PUSH) {
    composer.write([INSERT, route, [BEFORE, null], step[2]])
  } else if (step[0] === ADD) {
    // A fold knows no defaults, so an item that reads as one that is there goes in that one's form.
    const nameOf = (item: Value): string => valueKey(composer.bareItem(route, item))
    const held = step[2].some(isFields) ? ((cursor?.read() ?? []) as Value[]) : []
    const forms = new Map([...step[2], ...held].map((item) => [nameOf(item), item]))
    composer.write([INCLUDE, route, step[2].map((item) => forms.get(nameOf(item))!)])
  } else if ((step[0] === PULL || step[0] === PULL_ALL) && cursor?.shape !== undefined) {
    const test = pulling(composer, step, route, reader)
    composer.remove(route, cursor.sequence()!, stretchesOf(cursor.read() as Value[], test))
  }
  // The rules are asked about each field that an edit names, even where it is as wanted already.
  if (composer.steps.length === written) composer.write([REMOVE, route, []])
}

/** A value with an empty list for the null at the end of a path. It goes into every item for a `$`. */
function withList(value: Value, path: string[]): Value {
  const [segment, ...rest] = path
  if (segment === undefined) return value ?? []
  if (Array.isArray(value))
    return value.map((item, i) => (segment === '$' || segment === `${i}` ? withList(item, rest) : item))
  const held = isFields(value) ? own(value, segment) : undefined
  return held === undefined ? value : { ...(value as Fields), [segment]: withList(held, rest) }
}

function plainOperators(composer: Composer, update: Fields, match: Fields, reader: Reader): void {
  const { weaver, outline } = composer
  const isAuthority = (step: Step): boolean => outline.isAuthority(stepField(step))
  const isPlain = (field: string): boolean => outline.isAuthority(field) || own(outline.keys, field) !== undefined
  let seen = reader.shown([], weaver.finish().content)
  for (const paths of isFields(update) ? [update.$push, update.$addToSet] : []) {
    for (const path of isFields(paths) ? Object.keys(paths).map((name) => name.split('.')) : [])
      if (!outline.isAuthority(path[0]!) && (path.length > 1 || !isPlain(path[0]!)))
        seen = withList(seen, path) as Fields
  }
  const { steps } = positionalSteps(update, match, seen, outline.keys, reader.canon)
  // These have no fill, so their defaults are written as any value is.
  for (const field of new Set(steps.map(stepField).filter(isPlain))) {
    const fallback = weaver.at([field])!.shape === undefined ? own(seen, field) : undefined
    if (!isEmpty(fallback)) composer.field(field, undefined, fallback)
  }
  const { content } = weaver.finish()
  for (const step of namingItems(steps.filter(isAuthority), content, outline.keys)) composer.write(step)
  const rest = steps.filter((step) => !isAuthority(step))
  // A `$set` of a whole keyed array has been turned into steps by key, which know nothing of sequences.
  const whole = Object.keys(update.$set ?? {}).filter((name) => own(outline.keys, name) && !outline.isAuthority(name))
  for (const field of whole) {
    const after = applySteps(
      content,
      rest.filter((step) => stepField(step) === field),
      outline.keys,
    )
    composer.field(field, own(content, field), own(after, field))
  }
  for (const step of rest) {
    const keyField = own(outline.keys, stepField(step))
    if (whole.includes(stepField(step))) continue
    const keepsKey = step[0] === WITHIN && step[3].every(([, path]) => path.length > 0 && path[0] !== keyField)
    if (keyField === undefined || keepsKey) translate(composer, step, [], reader)
    else composer.write(step)
    if (keyField === undefined || (step[0] !== PULL && step[0] !== PULL_ALL)) continue
    // What is left may match by its defaults.
    const route = [stepField(step)]
    const left = ((weaver.at(route)!.read() ?? []) as Value[]).filter(pulling(composer, step, route, reader))
    if (left.length > 0) composer.write([DROP, route, left.map((item) => keyOf(item, keyField)!)])
  }
}

function partsOf(clause: Clause, operand: unknown, names: string[]): Record<string, unknown> {
  if (isPlainObject(operand) && Object.keys(operand).every((name) => names.includes(name))) return operand
  return invalid(clause, `it takes { ${names.join(', ')} }`)
}

function checkPosition(clause: Clause, name: string, value: unknown, most: number): asserts value is number {
  if (isCount(value === 0 ? 0 : value) && (value as number) <= most) return
  const allowed = most < 0 ? 'the list is empty' : `give a whole number from 0 to ${most}`
  invalid(clause, `"${name}" is ${describeInput(value)}: ${allowed}`, 'INVALID_POSITION')
}

function splice(composer: Composer, clause: Clause, route: Route, operand: unknown): void {
  const { at, remove = 0, insert } = partsOf(clause, operand, ['at', 'remove', 'insert'])
  const cursor = composer.weaver.at(route)!
  const splicer = isBlank(cursor.shape) ? undefined : cursor.sequence()!
  const isText = splicer?.isText ?? typeof insert === 'string'
  if (insert !== undefined && (isText ? typeof insert !== 'string' : !Array.isArray(insert)))
    invalid(clause, `"insert" must be ${isText ? 'text' : 'an array of items'}, not ${describeInput(insert)}`)
  const size = splicer?.size ?? 0
  checkPosition(clause, 'at', at, size)
  checkPosition(clause, 'remove', remove, size - at)
  if (splicer && (splitsPair(splicer, at) || (remove > 0 && splitsPair(splicer, at + remove))))
    invalid(clause, 'it would split a surrogate pair', 'INVALID_POSITION')
  const inserted = insert as string | Value[] | undefined
  if (!fits(inserted ?? '', MAX_DEPTH + 1 - route.length))
    invalid(clause, `it would be nested more than ${MAX_DEPTH} levels deep`, 'INVALID_VALUE')
  if (cursor.shape === null && inserted !== undefined) composer.write([FILL, route, isText ? '' : []])
  const gap = composer.gap(splicer, at, remove > 0)
  if (remove > 0) composer.remove(route, splicer!, [[at, remove]])
  if (inserted && inserted.length > 0) composer.write([INSERT, route, gap, inserted])
  else if (remove === 0) composer.write(inserted === undefined ? [REMOVE, route, []] : [INSERT, route, gap, inserted])
}

function move(composer: Composer, clause: Clause, route: Route, operand: unknown): void {
  const { from, to } = partsOf(clause, operand, ['from', 'to'])
  const splicer = composer.weaver.at(route)!.sequence()
  if (!splicer || splicer.isText) invalid(clause, 'it is not a list', 'NOT_A_SEQUENCE')
  checkPosition(clause, 'from', from, splicer.size - 1)
  checkPosition(clause, 'to', to, splicer.size - 1)
  composer.write([MOVE, route, composer.gap(splicer, to > from ? to + 1 : to), composer.itemAt(splicer, from)])
}

/** Writes an update's operators in the order given. Throws a `Refusal` unless each applies. */
export function composeUpdate(composer: Composer, update: unknown, match: Fields, reader = AS_STORED): void {
  if (!isFields(update) || !SEQUENCE_OPERATORS.some((operator) => update[operator] !== undefined))
    return plainOperators(composer, update as Fields, match, reader)
  for (const [operator, paths] of Object.entries(update)) {
    if (paths === undefined) continue
    if (!SEQUENCE_OPERATORS.includes(operator)) {
      const isIdle = operator.startsWith('$') && isFields(paths) && Object.values(paths).length === 0
      if (!isIdle) plainOperators(composer, { [operator]: paths }, match, reader)
      continue
    }
    if (!isFields(paths)) refuse('INVALID_UPDATE', `${operator} takes an object of paths, not ${describeInput(paths)}`)
    for (const [name, operand] of Object.entries(paths)) {
      if (operand === undefined) continue
      const clause = { operator, name, operand }
      const route = sequenceRoute(composer, clause, match, reader)
      for (const each of Array.isArray(operand) ? operand : [operand])
        (operator === '$move' ? move : splice)(composer, clause, route, each)
    }
  }
  if (composer.steps.length === 0 && !update.$delete)
    refuse('INVALID_UPDATE', 'the update is empty: name a field to change')
}
