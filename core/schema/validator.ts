// `SchemaValidator`: JSON Schema for documents, with two keywords for bytes.

import { Validator, type OutputUnit, type Schema } from '@cfworker/json-schema'
import { toHex } from '../../crypto/bytes.js'
import { messageOf, VarveError, type WriteError } from '../errors.js'
import { isPlainObject } from '../values/normalize.js'
import { isFields, type Fields, type Value } from '../values/value.js'
import { checkTypeName } from './definition.js'

/** A JSON Schema (2019-09) for an object, whose `type` is the name of the document type. */
export interface JsonSchema {
  type: string
  [keyword: string]: unknown
}

/** A value as the library sees it. Bytes are their stored JSON form with a length, and a date is ISO 8601 text. */
function asJson(value: Value): unknown {
  if (value instanceof Uint8Array)
    return withoutPrototype([
      ['__buf', value.length],
      ['hex', toHex(value)],
    ])
  if (value instanceof Date) return value.toISOString()
  if (Array.isArray(value)) return value.map(asJson)
  return isFields(value) ? withoutPrototype(Object.entries(value).map(([key, each]) => [key, asJson(each)])) : value
}

// The library asks with `in`, which would find `constructor` on every object.
function withoutPrototype(entries: [string, unknown][]): unknown {
  return Object.assign(Object.create(null), Object.fromEntries(entries))
}

/** A copy of a schema, with `binaryLength` and `binaryType` in standard keywords. */
function translate(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(translate)
  if (!isPlainObject(schema)) return schema
  const copy = Object.fromEntries(Object.entries(schema).map(([key, value]) => [key, translate(value)]))
  const { binaryLength, binaryType } = schema
  if (typeof schema.pattern === 'string') new RegExp(schema.pattern, 'u')
  if (typeof binaryLength !== 'number' && (!binaryType || isPlainObject(binaryType))) return copy
  const length = typeof binaryLength === 'number' ? { const: binaryLength } : {}
  const bytes = { type: 'object', required: ['__buf'], properties: { __buf: length } }
  // Doubly negated, a failure is reported once, at the field itself.
  delete copy.type
  return { ...copy, allOf: [...((copy.allOf as unknown[] | undefined) ?? []), { not: { not: bytes } }] }
}

// These only say that something within them failed, and that is reported too.
const WRAPPERS = new Set([
  'properties',
  'items',
  'allOf',
  '$ref',
  'patternProperties',
  'additionalProperties',
  'additionalItems',
  'if',
])

function errorOf({ keyword, instanceLocation, error }: OutputUnit, content: Fields): WriteError {
  const path = instanceLocation
    .split('/')
    .slice(1)
    .map((part) => decodeURIComponent(part).replaceAll('~1', '/').replaceAll('~0', '~'))
  const missing = keyword === 'required' ? /property "(.*)"/s.exec(error)?.[1] : undefined
  const field = [...path, ...(missing === undefined ? [] : [missing])].join('.')
  const held = path.reduce<unknown>((value, key) => (value as Fields | undefined)?.[key], content)
  const unfit =
    held instanceof Uint8Array
      ? `has ${held.length} bytes, which the schema does not allow`
      : 'is not of the kind that the schema asks for, such as bytes'
  const problem =
    missing !== undefined
      ? 'is required'
      : keyword === 'not'
        ? unfit
        : keyword === 'false'
          ? 'is not allowed'
          : `is not valid: ${error}`
  const message = `${field ? JSON.stringify(field) : 'the document'} ${problem}`
  return { code: missing === undefined ? 'INVALID_FIELD' : 'REQUIRED', message, ...(field && { field }) }
}

/**
 * Checks local writes against JSON Schemas. `binaryType: true` asks for bytes, and `binaryLength: n` for exactly n.
 *
 * @example
 * const validator = new SchemaValidator()
 * validator.register({ type: 'bookmark', properties: { url: { type: 'string' } }, required: ['url'] })
 */
export class SchemaValidator {
  private readonly validators = new Map<string, Validator>()

  register(schema: JsonSchema): void {
    checkTypeName(schema?.type)
    try {
      this.validators.set(
        schema.type,
        new Validator({ ...(translate(schema) as Schema), type: 'object' }, '2019-09', false),
      )
    } catch (error) {
      throw new VarveError('INVALID_SCHEMA', `the JSON Schema of "${schema.type}" is not valid: ${messageOf(error)}`)
    }
  }

  has(type: string): boolean {
    return this.validators.has(type)
  }

  /** Every failure of a document's fields. None for a type that is not registered. */
  validate(type: string, content: Fields): WriteError[] {
    const validator = this.validators.get(type)
    if (!validator) return []
    const fields = Object.fromEntries(
      Object.entries(content).filter(([field]) => field !== 'write' && field !== 'share'),
    )
    const { errors } = validator.validate(asJson(fields))
    // The library also reports a declared property that failed as one that is not allowed.
    const isEcho = ({ keyword, instanceLocation: at }: OutputUnit): boolean =>
      keyword === 'false' &&
      errors.some((other) => other.keyword !== 'false' && `${other.instanceLocation}/`.startsWith(`${at}/`))
    return errors.filter((unit) => !WRAPPERS.has(unit.keyword) && !isEcho(unit)).map((unit) => errorOf(unit, fields))
  }
}
