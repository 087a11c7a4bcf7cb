// What the engine keeps of a registered type, and the names of its tables.

import { VarveError } from '../errors.js'
import { IDENTITY_TYPE, type MembershipDeclaration } from '../format/changes/operation.js'
import type { Keys } from '../format/edits/steps.js'
import type { ColumnKind, DocumentTable, TemporalTable } from '../ports/storage.js'
import { describeInput, isPlainObject, normalizeFields } from '../values/normalize.js'
import type { Fields } from '../values/value.js'
import { badSchema, checkSchema } from './check.js'
import { defaultsOf, type Defaults } from './defaults.js'
import { extractMembership } from './extract.js'
import { hasFiles } from './files.js'
import { formsOf, keyFormAt, type Form } from './forms.js'
import {
  innerFields,
  type DocumentTypeSchema,
  type FieldMap,
  type FieldSchema,
  type SearchFunction,
  type TypeOptions,
} from './types.js'

export type { TypeOptions }

export interface KeyedTable extends DocumentTable {
  /** The form of each index's keys, if any has one. */
  forms?: (Form | null)[]
}

/** How a type is rendered. It is plain data, and is stored, so that every process renders the same tables. */
export interface Rendering {
  type: string
  table: KeyedTable
  createdAt: string | false
  updatedAt: string | false
  temporal: { field: string; table: TemporalTable }[]
  /** Its rows hold these where a field is absent, so that indexes and SQL see them too. */
  defaults?: Defaults
}

export interface TypeDefinition {
  name: string
  schema: DocumentTypeSchema | undefined
  rendering: Rendering
  keys: Keys
  membership: MembershipDeclaration | undefined
  share: Fields | undefined
  /** Its fields as one object, if any holds files. */
  withFiles: FieldSchema | undefined
  search: SearchFunction | undefined
  /** What stands for `search`: its version if it names one, else its source. */
  searchSource: string | undefined
  /** For a type that was registered by name: the options that came with it. All else is as the store has it. */
  options: TypeOptions | undefined
}

const utf8 = new TextEncoder()
const NAME_RULE = 'start with a letter or _, go on with letters, digits, _ or -, and take at most 63 bytes'
const FIXED_COLUMNS = ['dochash', 'addedat', 'addedby', 'removedat', 'removedby']
const KINDS: Record<string, ColumnKind> = {
  string: 'text',
  text: 'text',
  number: 'number',
  date: 'number',
  boolean: 'boolean',
  uid: 'bytes',
  hash: 'bytes',
  bytes: 'bytes',
}

// The limit is PostgreSQL's, which would cut a longer name short.
function isName(name: unknown): name is string {
  return (
    typeof name === 'string' &&
    /^[\p{L}_][\p{L}\p{M}\p{N}_-]*$/u.test(name) &&
    (name.length < 16 || utf8.encode(name).length < 64)
  )
}

export function checkTypeName(name: unknown): asserts name is string {
  if (isName(name) && name !== '__proto__') return
  throw new VarveError('INVALID_SCHEMA', `${describeInput(name)} cannot be a type: its name must ${NAME_RULE}`)
}

function columnKind({ type, values }: FieldSchema): ColumnKind {
  if (type !== 'enum') return KINDS[type] ?? 'json'
  return values!.every((value) => typeof value === 'string')
    ? 'text'
    : values!.every((value) => typeof value === 'number')
      ? 'number'
      : 'json'
}

function temporalTable(path: string, field: FieldSchema): TemporalTable {
  const { table: name, key } = field.temporal!
  if (!isName(name)) throw badSchema(`${path}.temporal.table`, `a table's name must ${NAME_RULE}`)
  const columns = Object.entries(innerFields(field)).map(([name, item]) => ({ name, kind: columnKind(item) }))
  if (columns.length === 0) columns.push({ name: key, kind: field.membership ? 'bytes' : 'json' })
  if (!field.items && field.membership?.roleField) columns.push({ name: field.membership.roleField, kind: 'text' })
  const taken = new Set(FIXED_COLUMNS)
  for (const column of columns) {
    const folded = column.name.toLowerCase()
    if (!isName(column.name)) throw badSchema(`${path}.items.${column.name}`, `a column's name must ${NAME_RULE}`)
    if (taken.has(folded) || folded.startsWith('varve_'))
      throw badSchema(`${path}.items.${column.name}`, 'its column would collide with another')
    taken.add(folded)
  }
  return { name, key, columns }
}

const SIGNERS: FieldSchema = {
  type: 'array',
  temporal: { table: 'identity_signers', key: 'signerId' },
  items: {
    signerId: { type: 'hash' },
    pubkey: { type: 'bytes' },
    role: { type: 'string' },
    name: { type: 'string' },
    device: { type: 'bytes' },
  },
}

/** A table with its keys in the forms that a schema gives them. */
export function keyedTable({ name, indexes }: DocumentTable, fields: FieldMap | undefined): KeyedTable {
  const all = formsOf(fields)
  const forms = indexes.map((path) => keyFormAt(all, path))
  return forms.some(Boolean) ? { name, indexes, forms } : { name, indexes }
}

function define(
  schema: DocumentTypeSchema,
  given: DocumentTypeSchema | undefined,
  options?: TypeOptions,
): TypeDefinition {
  const { type, render, indexes = [], share, search, searchVersion } = schema
  // Whatever a schema says of an identity's signers, the engine's own table stands.
  const fields = Object.entries(type === IDENTITY_TYPE ? { ...schema.fields, signers: SIGNERS } : (schema.fields ?? {}))
  const temporal = fields.flatMap(([field, each]) =>
    each.temporal ? { field, table: temporalTable(`fields.${field}`, each) } : [],
  )
  const keyed = fields
    .map(([field, each]) => [field, each.temporal?.key ?? each.membership?.userField])
    .filter(([, key]) => key)
  const { createdAt = 'createdAt', updatedAt = 'updatedAt' } = render ?? {}
  const builtIn = ['hash', 'uid', 'parent', 'createdAt', 'updatedAt', createdAt, updatedAt]
  const name = schema.table ?? type.replaceAll('-', '_')
  if (!isName(name)) throw badSchema('table', `a table's name must ${NAME_RULE}`)
  const table = keyedTable({ name, indexes: indexes.filter((path) => !builtIn.includes(path)) }, schema.fields)
  const defaults = defaultsOf(schema.fields)
  const rendering = { type, table, createdAt, updatedAt, temporal, ...(defaults && { defaults }) }
  checkTableNames([rendering])
  const membership = extractMembership(schema) ?? undefined
  const whole: FieldSchema = { type: 'object', items: schema.fields ?? {} }
  return {
    name: type,
    schema: given,
    rendering,
    keys: Object.fromEntries(keyed) as Keys,
    membership,
    share: share && normalizeFields(share),
    withFiles: hasFiles(whole) ? whole : undefined,
    search,
    searchSource: search && (searchVersion === undefined ? String(search) : JSON.stringify(searchVersion)),
    options,
  }
}

export function defineType(schemaOrName: string | DocumentTypeSchema, options?: TypeOptions): TypeDefinition {
  const given = typeof schemaOrName === 'string' ? undefined : schemaOrName
  if (typeof schemaOrName !== 'string' && !isPlainObject(given))
    throw badSchema('its top', `it must be an object or a name, not ${describeInput(given)}`)
  const schema = { ...(given ?? { type: schemaOrName as string }), ...options }
  checkTypeName(schema.type)
  checkSchema(schema)
  return define(schema, options && given ? schema : given, given ? undefined : options)
}

/** Throws if two tables would have one name, which databases compare without case, or one would have an engine's. */
export function checkTableNames(renderings: readonly Rendering[]): void {
  const owners = new Map<string, string>()
  for (const { type, table, temporal } of renderings) {
    for (const { name } of [table, ...temporal.map((each) => each.table)]) {
      const folded = name.toLowerCase()
      const owner = owners.get(folded)
      const clash =
        owner !== undefined
          ? `belongs to the type "${owner}"`
          : /^(varve_|sqlite_|pg_|audit_log$)/.test(folded) && 'is reserved'
      if (clash)
        throw new VarveError(
          'INVALID_SCHEMA',
          `the type "${type}" needs the table "${name}", which ${clash}: rename it with "table"${owner !== undefined && owner !== type ? `, or call unregisterType("${owner}") first` : ''}`,
        )
      owners.set(folded, type)
    }
  }
}

export const IDENTITY: TypeDefinition = define({ type: IDENTITY_TYPE }, undefined)
