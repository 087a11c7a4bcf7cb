// The shape of a schema: the one description of a type's fields, rules, sharing and presentation.

import type { SharePolicy } from '../format/shapes/share.js'
import type { Permission } from '../format/shapes/write-rules.js'

/** Text by locale, such as `{ en: 'Name', fi: 'Nimi' }`. */
export type Localized = Readonly<Record<string, string>>

/** In a space of format 2, `text` is a string whose concurrent edits merge, and `file` takes a `Blob`. */
export type FieldType =
  'string' | 'text' | 'number' | 'boolean' | 'uid' | 'hash' | 'bytes' | 'date' | 'enum' | 'array' | 'object' | 'file'

export type FieldMap = Readonly<Record<string, FieldSchema>>

export interface FieldSchema {
  type: FieldType
  required?: boolean
  /** What is read wherever the field is absent. It is never written. */
  default?: unknown
  /** Of a string in characters, of bytes or a file in bytes, or of an array in items. */
  maxLength?: number
  pattern?: string | RegExp
  /** An enum's values. */
  values?: readonly (string | number)[]
  /** An array's item, or the fields of an object or of an array's objects. */
  items?: FieldSchema | FieldMap
  /** Set at creation, and never edited. */
  immutable?: boolean
  membership?: { userField: string; roleField?: string; roleHierarchy?: readonly string[] }
  temporal?: { table: string; key: string }
  masking?: 'full' | { strategy: 'full' | 'partial'; visibleChars?: number }
  /** Any label, such as `'pii'`. Without `masking`, it masks in full. */
  sensitivity?: string
  label?: Localized
  description?: Localized
  placeholder?: Localized
  icon?: string
  display?: 'text' | 'textarea' | 'markdown' | 'rich' | 'hidden'
}

/** A rule in schema form. `extractWriteRules` turns it into the bare permission that a document carries. */
export interface RuleSchema {
  allow?: Permission
  immutable?: boolean
  /** Disables the action while the document has all these values. It binds this app, not other peers. */
  unless?: Readonly<Record<string, unknown>>
  label?: Localized
  icon?: string
}

export type RuleSchemas = Readonly<Record<string, RuleSchema | Permission>>

/** Rules by action. `$child` holds such a block for each type of child, and in format 2 those may hold `$child` too. */
export interface WriteSchema {
  readonly [action: string]: RuleSchema | Permission | Readonly<Record<string, WriteSchema>>
}

/** Durations are such as `90d` and `5y`. */
export interface TimeMachineSettings {
  enabled?: boolean
  hotRetention?: string
  warmRetention?: string
  coldRetention?: string
  snapshotRetention?: string
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- an app knows its own fields, and should not have to cast each
export type SearchFunction = (doc: any) => Record<string, unknown> | Promise<Record<string, unknown>>

export interface TypeOptions {
  /** Renames a timestamp, or drops it with `false`. */
  render?: { createdAt?: string | false; updatedAt?: string | false }
  /** Gives a document's keywords by section, for `find`. It runs within a write, so it must not call the store. */
  search?: SearchFunction
  /** Change it whenever `search` gives other keywords than before, and the index is made again. */
  searchVersion?: string | number
  /** The name of the type's table. Unless given, the type's own, with `_` for `-`. */
  table?: string
}

export interface DocumentTypeSchema extends TypeOptions {
  type: string
  meta?: { label?: Localized; description?: Localized; icon?: string; readonly [key: string]: unknown }
  fields?: FieldMap
  write?: WriteSchema
  /** Whether a new space of this type is sealed. It needs format 2. */
  sealed?: boolean
  /** For new documents that give none. */
  share?: SharePolicy
  /** Dotted paths to index. */
  indexes?: readonly string[]
  timeMachine?: TimeMachineSettings
}

/** The schema of an array's item, or of an object. Either may be given as a map of fields. */
export function innerSchema({ type, items }: FieldSchema): FieldSchema | undefined {
  if (!items) return undefined
  return type === 'array' && typeof items.type === 'string' ? (items as FieldSchema) : { type: 'object', items }
}

/** The fields of an object, or of an array's objects. */
export function innerFields(field: FieldSchema): FieldMap {
  const inner = innerSchema(field)
  return inner?.type === 'object' ? ((inner.items ?? {}) as FieldMap) : {}
}
