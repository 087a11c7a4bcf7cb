// Checks a local write against the schemas registered here. Other peers' changes are never checked so.

import type { WriteError } from '../errors.js'
import { equalValues } from '../values/equal.js'
import { isFields, own, type Fields, type Value } from '../values/value.js'
import type { TypeDefinition } from './definition.js'
import { childSchemas, isSuspended, ownSchemas, rulesIn } from './extract.js'
import { isFileValue } from './files.js'
import { conform } from './forms.js'
import { innerFields, innerSchema, type FieldMap, type FieldSchema, type FieldType } from './types.js'
import type { SchemaValidator } from './validator.js'

const isId = (value: Value): boolean => value instanceof Uint8Array && value.length === 32

const KINDS: Record<Exclude<FieldType, 'enum'>, [test: (value: Value) => boolean, what: string]> = {
  string: [(value) => typeof value === 'string', 'text'],
  text: [(value) => typeof value === 'string', 'text'],
  number: [(value) => typeof value === 'number', 'a number'],
  boolean: [(value) => typeof value === 'boolean', 'true or false'],
  uid: [isId, 'a uid, as 32 bytes'],
  hash: [isId, 'a hash, as 32 bytes'],
  bytes: [(value) => value instanceof Uint8Array, 'bytes'],
  date: [(value) => value instanceof Date || Number.isInteger(value), 'a Date or epoch milliseconds'],
  array: [Array.isArray, 'an array'],
  object: [isFields, 'an object'],
  file: [isFileValue, 'a Blob, a File, or a file as it was read'],
}

// No message holds the value, which may be one that the schema masks.
function problemOf(
  { type, values, maxLength, pattern }: FieldSchema,
  value: Value,
  isExact: boolean,
): string | undefined {
  if (type === 'enum') {
    const form = isExact ? undefined : 'enum'
    const isListed = values!.some((each) => conform(each, form) === conform(value, form))
    return isListed ? undefined : `must be one of ${JSON.stringify(values)}`
  }
  if (!KINDS[type][0](value)) return `must be ${KINDS[type][1]}`
  if (type === 'file' && isFileValue(value))
    return value.size > (maxLength ?? Infinity) ? `is larger than its limit of ${maxLength} bytes` : undefined
  if (maxLength !== undefined && (value as Value[]).length > maxLength && [...(value as Value[])].length > maxLength) {
    return `is longer than its limit of ${maxLength}`
  }
  return pattern !== undefined && typeof value === 'string' && value.search(pattern) < 0
    ? `must match ${String(pattern)}`
    : undefined
}

/** A failure counts only in what the edit changed, so that another peer's value blocks no other edit. */
class Checker {
  readonly errors: WriteError[] = []

  /** Peers compare a role letter for letter, so in the field of the `members` an enum does too. */
  constructor(private readonly members: string | undefined) {}

  fields(schemas: FieldMap, value: Fields, before: Value | undefined, prefix: string): void {
    for (const [name, schema] of Object.entries(schemas)) {
      const [now, was] = [own(value, name), isFields(before) ? own(before, name) : undefined]
      if (!isFields(before) || now !== was) this.value(schema, now, was, prefix + name)
    }
  }

  value(schema: FieldSchema, value: Value | undefined, before: Value | undefined, field: string): void {
    const absent = value === undefined || value === null
    const problem = absent
      ? schema.required && (value === null || schema.default === undefined) && 'is required'
      : problemOf(schema, value, field.split('.')[0] === this.members)
    if (problem) {
      this.errors.push({
        code: absent ? 'REQUIRED' : 'INVALID_FIELD',
        message: `${JSON.stringify(field)} ${problem}`,
        field,
      })
    } else if (schema.type === 'object' && isFields(value)) {
      this.fields(innerFields(schema), value, before, `${field}.`)
    } else if (Array.isArray(value) && schema.items) {
      const old = Array.isArray(before) ? before : []
      const untouched = new Set(old)
      const item = { ...innerSchema(schema)!, required: true }
      value.forEach(
        (each, i) =>
          untouched.has(each) ||
          this.value(item, each, old.length === value.length ? old[i] : undefined, `${field}.${i}`),
      )
    }
  }
}

export function validateValue(schema: FieldSchema, value: Value, field: string): WriteError[] {
  const checker = new Checker(undefined)
  checker.value(schema, value, undefined, field)
  return checker.errors
}

/** Every failing field. With `before`, the content that an edit started from, only those that the edit is to blame for. */
export function validateContent(
  definition: TypeDefinition | undefined,
  validator: SchemaValidator | undefined,
  type: string,
  content: Fields,
  before?: Fields,
): WriteError[] {
  const checker = new Checker(definition?.membership?.field)
  if (definition?.schema?.fields) checker.fields(definition.schema.fields, content, before, '')
  const { errors } = checker
  for (const stamp of [definition?.rendering.createdAt, definition?.rendering.updatedAt]) {
    if (!stamp || own(content, stamp) === own(before, stamp)) continue
    errors.push({
      code: 'RESERVED_FIELD',
      message: `a timestamp is rendered as ${JSON.stringify(stamp)}`,
      field: stamp,
    })
  }
  const failures = validator?.validate(type, content) ?? []
  const old = before && failures.length > 0 ? validator!.validate(type, before) : []
  const valueAt = (fields: Fields | undefined, path: string): Value | undefined =>
    path.split('.').reduce<Value | undefined>((value, key) => (value as Fields | undefined)?.[key], fields)
  const isOld = ({ field, message }: WriteError): boolean =>
    old.some((each) => each.message === message) &&
    (!field || equalValues(valueAt(content, field), valueAt(before, field)))
  return [
    ...errors,
    ...failures.filter((failure) => !isOld(failure) && !errors.some(({ field }) => field === failure.field)),
  ]
}

/**
 * An action on a document, the creation of a child of it, or an action on a child. `via` names the types that lie
 * between, from the top down, where the child is a deeper descendant.
 */
export type SchemaAction = string | (({ $create: string } | { $child: string; action: string }) & { via?: string[] })

/** Why a schema's `immutable` or `unless` forbids an action. `doc` is what is acted on, or for `$create` the parent, and `childFields` are its fields if it is a descendant. */
export function blockedAction(
  definition: TypeDefinition | undefined,
  doc: Fields,
  asked: SchemaAction,
  childFields?: FieldMap,
): WriteError | undefined {
  const schema = definition?.schema
  if (!schema) return undefined
  const [child, action] =
    typeof asked === 'string'
      ? [undefined, asked]
      : '$create' in asked
        ? [asked.$create, '$create']
        : [asked.$child, asked.action]
  const via = typeof asked === 'string' ? [] : (asked.via ?? [])
  const rules =
    child === undefined
      ? ownSchemas(schema)
      : rulesIn([...via, child].reduce((block, type) => own(childSchemas(block), type), schema.write))
  const rule = own(rules, action) ?? (action === '$create' || action === '$erase' ? undefined : own(rules, '*')) ?? {}
  const field = action.startsWith('$') ? {} : { field: action }
  if (rule.immutable) return { code: 'IMMUTABLE', message: `${JSON.stringify(action)} is immutable`, ...field }
  const isOwn = child === undefined || (action === '$create' && via.length === 0)
  if (!isSuspended(rule, doc, isOwn ? schema.fields : childFields)) return undefined
  return {
    code: 'DISABLED',
    message: `${JSON.stringify(action)} is disabled while the document matches ${JSON.stringify(rule.unless)}`,
    ...field,
  }
}

/**
 * As `blockedAction`, by the schemas of all a child's ancestors. `ancestors` are their types, the parent's last, and
 * `doc` is the child, or for `$create` its parent.
 */
export function blockedFromAbove(
  definitions: ReadonlyMap<string, TypeDefinition>,
  ancestors: readonly string[],
  type: string,
  action: string,
  doc: () => Fields,
): WriteError | undefined {
  const fields = definitions.get(action === '$create' ? ancestors.at(-1)! : type)?.schema?.fields
  for (const [i, ancestor] of ancestors.entries()) {
    const definition = definitions.get(ancestor)
    const via = ancestors.slice(i + 1)
    const blocked = definition?.schema?.write && blockedAction(definition, doc(), { $child: type, action, via }, fields)
    if (blocked) return blocked
  }
  return undefined
}
