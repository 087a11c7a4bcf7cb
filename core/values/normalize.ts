// Takes values in: copies a caller's input, checks a peer's, and refuses whatever a document cannot hold.

import { concat } from '../../crypto/bytes.js'
import { refuse } from '../errors.js'
import { isFields, type Fields, type Value } from './value.js'

/** How many arrays and objects deep the value of a field may go. */
export const MAX_DEPTH = 64

/** Top-level names that the engine renders itself, or that mean something else in a write rule. */
export const RESERVED_FIELDS: ReadonlySet<string> = new Set(
  'hash uid parent createdAt updatedAt * $create $delete $child'.split(' '),
)

type Trail = (string | number)[]

/** Whether a key is refused at any depth: JavaScript gives the first a meaning, and stored JSON the other two. */
function isForbiddenKey(key: string): boolean {
  return key === '__proto__' || key === '__buf' || key === '__date'
}

function fail(code: string, trail: Trail, problem: string): never {
  const field = trail.join('.').toWellFormed()
  return refuse(code, `${JSON.stringify(field)} ${problem}`, field)
}

/** Throws a `Refusal` unless `key`, the last step of `trail`, may name a property. */
export function checkKey(key: string, trail: Trail): void {
  if (isForbiddenKey(key)) fail('RESERVED_FIELD', trail, `uses the reserved key ${key}: choose another name`)
  if (!key.isWellFormed()) fail('INVALID_VALUE', trail, 'has half of a surrogate pair in its name')
}

/** Throws a `Refusal` if a document's content may not have this top-level field. */
export function checkFieldName(field: string): void {
  checkKey(field, [field])
  if (RESERVED_FIELDS.has(field)) fail('RESERVED_FIELD', [field], 'is reserved, and cannot be written as a field')
}

/** Whether this is an object literal, of any realm, or has no prototype. */
export function isPlainObject(input: unknown): input is Record<string, unknown> {
  if (typeof input !== 'object' || input === null) return false
  const prototype: unknown = Object.getPrototypeOf(input)
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null
}

/** A short description of any input, for an error message. */
export function describeInput(input: unknown): string {
  if (typeof input === 'string') return JSON.stringify(input.length > 80 ? `${input.slice(0, 80)}…` : input)
  if (typeof input === 'function' || typeof input === 'symbol' || typeof input === 'bigint') return `a ${typeof input}`
  if (typeof input !== 'object' || input === null) return String(input)
  if (Array.isArray(input)) return 'an array'
  if (input instanceof Uint8Array) return `${input.length} bytes`
  if (input instanceof Date) return Number.isNaN(input.getTime()) ? 'an invalid Date' : 'a Date'
  return isPlainObject(input) ? 'an object' : `an instance of ${String(input.constructor?.name)}`
}

/** `holders` are the arrays and objects above `input`; `room` is how many there may be. */
function visit(input: unknown, trail: Trail, holders: object[], room: number, copy: boolean): Value {
  if (typeof input === 'string') {
    return input.isWellFormed() ? input : fail('INVALID_VALUE', trail, 'holds half of a surrogate pair')
  }
  if (input === null || typeof input === 'boolean' || Number.isFinite(input)) return input as Value
  const array = Array.isArray(input)
  if (!array && !isPlainObject(input)) {
    // By tag, not `instanceof`: a test runner's sandbox or another frame has classes of its own.
    const tag = Object.prototype.toString.call(input)
    if (tag === '[object Uint8Array]') return copy ? concat(input as Uint8Array) : (input as Uint8Array)
    if (tag === '[object Date]' && !Number.isNaN(Number(input))) return copy ? new Date(Number(input)) : (input as Date)
    const allowed = 'null, a boolean, a finite number, a string, bytes, a Date, an array or a plain object'
    fail('INVALID_VALUE', trail, `is ${describeInput(input)}: a value is ${allowed}`)
  }
  if (holders.push(input) > room) {
    const repeat = holders.findIndex((holder, i) => holders.indexOf(holder) < i)
    if (repeat >= 0)
      fail('INVALID_VALUE', trail.slice(0, trail.length - holders.length + repeat + 1), 'contains itself')
    fail('INVALID_VALUE', trail, `is nested more than ${MAX_DEPTH} levels deep`)
  }
  const output = (copy ? (array ? [] : {}) : input) as Record<string | number, Value>
  for (const key of array ? input.keys() : Object.keys(input)) {
    const child = (input as Record<string | number, unknown>)[key]
    if (child === undefined && copy && !array) continue
    trail.push(key)
    if (typeof key === 'string') checkKey(key, trail)
    const value = visit(child, trail, holders, room, copy)
    if (copy) output[key] = value
    trail.pop()
  }
  holders.pop()
  return output
}

function visitFields(input: unknown, copy: boolean): Fields {
  if (!isPlainObject(input)) refuse('INVALID_VALUE', `expected a plain object of fields, not ${describeInput(input)}`)
  return visit(input, [], [], MAX_DEPTH + 1, copy) as Fields
}

/** A deep copy of a caller's object, without its `undefined` properties. Throws a `Refusal` that names a bad field. */
export function normalizeFields(input: unknown): Fields {
  return visitFields(input, true)
}

/** Like `normalizeFields`, for the one value at `path`. */
export function normalizeValue(input: unknown, path: string): Value {
  return visit(input, [path], [], MAX_DEPTH, true)
}

/** Throws a `Refusal` unless decoded input is a value. Copies nothing. */
export function checkValue(value: unknown, path: string): asserts value is Value {
  visit(value, [path], [], MAX_DEPTH, false)
}

/** Throws a `Refusal` unless decoded input can be a document's content. Copies nothing. */
export function checkContent(value: unknown): asserts value is Fields {
  for (const field of Object.keys(visitFields(value, false))) checkFieldName(field)
}

/** A deep copy that shares no array, object, bytes or date with `value`. */
export function cloneValue<T extends Value>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(cloneValue) as T
  if (!isFields(value)) return (value instanceof Date ? new Date(value.getTime()) : concat(value)) as T
  const copy: Fields = {}
  for (const key of Object.keys(value)) copy[key] = cloneValue(value[key]!)
  return copy as T
}
