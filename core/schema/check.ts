// Refuses a bad schema, with the path of the fault.

import { messageOf, Refusal, VarveError } from '../errors.js'
import { checkShare } from '../format/shapes/share.js'
import { checkWriteRules } from '../format/shapes/write-rules.js'
import { parseDuration } from '../values/duration.js'
import { checkFieldName, checkKey, describeInput, isPlainObject, normalizeValue } from '../values/normalize.js'
import { own } from '../values/value.js'
import { extractWriteRules, ruleSchema } from './extract.js'
import { innerFields, type DocumentTypeSchema, type FieldSchema } from './types.js'
import { validateValue } from './validate.js'

const FIELD_TYPES = 'string text number boolean uid hash bytes date enum array object file'.split(' ')
const DISPLAYS = ['text', 'textarea', 'markdown', 'rich', 'hidden']
const MAX_NESTING = 32

type Check = (value: unknown, path: string) => void

export function badSchema(path: string, problem: string): VarveError {
  return new VarveError('INVALID_SCHEMA', `the schema is not valid at ${path}: ${problem}`)
}

function is(test: (value: unknown) => boolean, what: string): Check {
  return (value, path) => {
    if (!test(value)) throw badSchema(path, `it must be ${what}, not ${describeInput(value)}`)
  }
}

/** Gives the error of another check this path. */
function by(check: (value: never, path: string) => unknown): Check {
  return (value, path) => {
    try {
      check(value as never, path)
    } catch (error) {
      const field = error instanceof Refusal ? error.errors[0].field : undefined
      throw badSchema(field?.startsWith(path) ? field : path, messageOf(error))
    }
  }
}

const isText = (value: unknown): boolean => typeof value === 'string' && value.length > 0 && value.isWellFormed()
const text = is(isText, 'text')
const flag = is((value) => typeof value === 'boolean', 'true or false')
const count = is((value) => Number.isSafeInteger(value) && Number(value) >= 0, 'a whole number')
const object = is(isPlainObject, 'an object')
const localized = is(
  (value) => isPlainObject(value) && Object.values(value).every(isText),
  "text by locale, such as { en: 'Name' }",
)
const texts = is(
  (value) => Array.isArray(value) && value.every(isText) && new Set(value).size === value.length,
  'a list of distinct texts',
)
const oneOf = (values: string[]): Check =>
  is((value) => values.includes(value as string), `one of ${values.join(', ')}`)
const anything: Check = () => {}

/** An object with only these keys, so that a misspelt one is not silently passed over. */
function shape(checks: Record<string, Check>, required: string[] = []): Check {
  return (value, path) => {
    object(value, path || 'its top')
    const given = value as Record<string, unknown>
    for (const key of new Set([...required, ...Object.keys(given)])) {
      const at = path ? `${path}.${key}` : key
      const check = own(checks, key)
      if (!check) throw badSchema(at, `it is not known: use ${Object.keys(checks).join(', ')}`)
      if (given[key] !== undefined || required.includes(key)) check(given[key], at)
    }
  }
}

const maskingShape = shape({ strategy: oneOf(['full', 'partial']), visibleChars: count }, ['strategy'])

const fieldShape = shape(
  {
    type: oneOf(FIELD_TYPES),
    required: flag,
    default: anything,
    maxLength: count,
    pattern: by((pattern: string) => new RegExp(pattern)),
    values: is(
      (list) => Array.isArray(list) && list.length > 0 && list.every((v) => isText(v) || Number.isFinite(v)),
      'a list of values',
    ),
    items: object,
    immutable: flag,
    membership: shape({ userField: text, roleField: text, roleHierarchy: texts }, ['userField']),
    temporal: shape({ table: text, key: text }, ['table', 'key']),
    masking: (value, path) => value === 'full' || maskingShape(value, path),
    sensitivity: text,
    label: localized,
    description: localized,
    placeholder: localized,
    icon: text,
    display: oneOf(DISPLAYS),
  },
  ['type'],
)

function refuseUnfit(field: FieldSchema, path: string): void {
  const [error] = validateValue(
    { ...field, default: undefined, required: true },
    normalizeValue(field.default, path),
    path,
  )
  if (error) throw new Refusal([error])
}

function checkField(value: unknown, path: string, depth: number): void {
  fieldShape(value, path)
  const field = value as FieldSchema
  const { type, items, membership, temporal } = field
  if (depth > MAX_NESTING) throw badSchema(path, 'it is nested too deeply')
  if (type === 'enum' && !field.values) throw badSchema(`${path}.values`, 'an enum needs its values')
  if (items && type !== 'array' && type !== 'object')
    throw badSchema(`${path}.items`, 'only an array or an object has items')
  if (items && type === 'array' && typeof items.type === 'string') checkField(items, `${path}.items`, depth + 1)
  else if (items) checkFields(items, `${path}.items`, depth + 1)

  if (type === 'file' && field.default !== undefined) throw badSchema(`${path}.default`, 'a file has no default')
  if (field.default !== undefined) by(() => refuseUnfit(field, `${path}.default`))(field, `${path}.default`)
  // Every peer must see the same members, whatever its schema.
  if (membership && [field, ...Object.values(innerFields(field))].some((each) => each.default !== undefined))
    throw badSchema(path, 'members and their fields cannot have a default')

  const named = {
    'membership.userField': membership?.userField,
    'membership.roleField': membership?.roleField,
    'temporal.key': temporal?.key,
  }
  for (const [option, name] of Object.entries(named)) {
    if (name === undefined) continue
    if (type !== 'array' || depth > 0) throw badSchema(`${path}.${option}`, 'only a top-level array can have it')
    by(() => checkKey(name, [name]))(name, `${path}.${option}`)
    if (items && !own(innerFields(field), name))
      throw badSchema(`${path}.${option}`, `the items have no field ${JSON.stringify(name)}`)
  }
  if (membership && temporal && membership.userField !== temporal.key) {
    throw badSchema(`${path}.temporal.key`, 'it must be the same as membership.userField')
  }
}

function checkFields(fields: unknown, path: string, depth = 0): void {
  object(fields, path)
  for (const [name, field] of Object.entries(fields as object)) {
    const at = `${path}.${name}`
    by(() => (depth === 0 ? checkFieldName(name) : checkKey(name, [name])))(name, at)
    if (name.includes('.') || (depth === 0 && (name === 'write' || name === 'share')))
      throw badSchema(at, 'a field cannot have this name')
    checkField(field, at, depth)
  }
  const [, second] = Object.entries(fields as Record<string, FieldSchema>).filter(([, field]) => field.membership)
  if (second) throw badSchema(`${path}.${second[0]}.membership`, 'a type has one membership at most')
}

const ruleShape = shape({ allow: anything, immutable: flag, unless: by(normalizeValue), label: localized, icon: text })

function checkRuleSchemas(rules: unknown, path: string, depth = 0): void {
  object(rules, path)
  if (depth > MAX_NESTING) throw badSchema(path, 'it is nested too deeply')
  for (const [action, rule] of Object.entries(rules as object)) {
    const at = `${path}.${action}`
    if (action !== '$child') ruleShape(ruleSchema(rule), at)
    else {
      object(rule, at)
      for (const [type, block] of Object.entries(rule as object)) checkRuleSchemas(block, `${at}.${type}`, depth + 1)
    }
  }
}

const stamp: Check = (value, path) => {
  if (value === false || value === path.split('.')[1]) return
  is((name) => isText(name) && !/^(write|share)$|\./.test(name as string), "a field's name, or false")(value, path)
  by(checkFieldName)(value, path)
}

const duration = by(parseDuration)

const schemaShape = shape(
  {
    type: anything,
    meta: (meta, path) => {
      object(meta, path)
      const { label, description, icon } = meta as Record<string, unknown>
      shape({ label: localized, description: localized, icon: text })({ label, description, icon }, path)
    },
    fields: checkFields,
    write: checkRuleSchemas,
    sealed: flag,
    share: by((share) => checkShare(normalizeValue(share, 'share'))),
    indexes: texts,
    render: shape({ createdAt: stamp, updatedAt: stamp }),
    search: is((value) => typeof value === 'function', 'a function'),
    searchVersion: is((value) => isText(value) || Number.isFinite(value), 'text or a number'),
    table: text,
    timeMachine: shape({
      enabled: flag,
      hotRetention: duration,
      warmRetention: duration,
      coldRetention: duration,
      snapshotRetention: duration,
    }),
  },
  ['type'],
)

export function checkSchema(schema: DocumentTypeSchema): void {
  schemaShape(schema, '')
  by(() => checkWriteRules(normalizeValue(extractWriteRules(schema), 'write'), 2))(schema.write, 'write')
  const { createdAt = 'createdAt', updatedAt = 'updatedAt' } = schema.render ?? {}
  if (createdAt && createdAt === updatedAt) throw badSchema('render.updatedAt', 'the two timestamps have one name')
  for (const name of [createdAt, updatedAt]) {
    if (name && own(schema.fields, name)) throw badSchema(`fields.${name}`, 'a timestamp is rendered under this name')
  }
}
