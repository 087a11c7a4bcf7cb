// Takes from a schema what each layer needs: rules for a document, capabilities for an interface, and the membership.

import type { MembershipDeclaration } from '../format/changes/operation.js'
import { matchesFilter } from '../format/edits/compile.js'
import type { Permission, WriteRules } from '../format/shapes/write-rules.js'
import { isPlainObject } from '../values/normalize.js'
import { own, type Fields } from '../values/value.js'
import { defaultsOf, withDefaults } from './defaults.js'
import { conform, formsAt, formsOf } from './forms.js'
import type { DocumentTypeSchema, FieldMap, RuleSchema, RuleSchemas, WriteSchema } from './types.js'

/** A rule in schema form, whichever form it was given in. */
export function ruleSchema(rule: unknown): RuleSchema {
  return isPlainObject(rule) && !('role' in rule) ? rule : { allow: rule as Permission }
}

function permissionOf(rule: RuleSchema): Permission {
  return rule.immutable ? 'none' : (rule.allow ?? 'uid')
}

/** The blocks that a block of rules has for children, by type. */
export function childSchemas(block: WriteSchema | undefined): Readonly<Record<string, WriteSchema>> {
  return (own(block, '$child') ?? {}) as Readonly<Record<string, WriteSchema>>
}

/** A block's rules, leaving `$child` out. */
export function rulesIn(block: WriteSchema = {}): Record<string, RuleSchema> {
  const rules = Object.entries(block).filter(([action]) => action !== '$child')
  return Object.fromEntries(rules.map(([action, rule]) => [action, ruleSchema(rule)]))
}

/** A schema's rules for its own documents, with each immutable field's. */
export function ownSchemas(schema: DocumentTypeSchema): Record<string, RuleSchema> {
  const immutable = Object.entries(schema.fields ?? {}).filter(([, field]) => field.immutable)
  return { ...rulesIn(schema.write), ...Object.fromEntries(immutable.map(([name]) => [name, { immutable: true }])) }
}

function bare(block: WriteSchema | undefined, rules = rulesIn(block)): WriteRules {
  const children = Object.entries(childSchemas(block)).map(([type, each]) => [type, bare(each)])
  return Object.fromEntries([
    ...Object.entries(rules).map(([action, rule]) => [action, permissionOf(rule)]),
    ...(children.length > 0 ? [['$child', Object.fromEntries(children)]] : []),
  ]) as WriteRules
}

/**
 * A schema's rules in the form that a document carries.
 *
 * @example
 * await store.add('discussion', { uid, name, write: extractWriteRules(discussionSchema) })
 */
export function extractWriteRules(schema: DocumentTypeSchema): WriteRules {
  return bare(schema.write, ownSchemas(schema))
}

/** A schema's membership declaration, with its field's name; `null` if it has none. */
export function extractMembership(schema: DocumentTypeSchema): MembershipDeclaration | null {
  const [field, { membership } = {}] = Object.entries(schema.fields ?? {}).find(([, each]) => each.membership) ?? []
  if (field === undefined || !membership) return null
  const { userField, roleField, roleHierarchy = [] } = membership
  return { field, userField, ...(roleField !== undefined && { roleField }), roleHierarchy: [...roleHierarchy] }
}

export interface Capability extends Omit<RuleSchema, 'allow'> {
  /** A field's name, `'*'`, `'$delete'` or `'$create'`. */
  action: string
  /** For an action on a child: its type. */
  childType?: string
  /** For an action on a deeper descendant: the types between, from the top down. */
  via?: string[]
  allow: Permission
  /** `false` if nobody may, or if the given document matches `unless`. Ask `store.can` about one person. */
  enabled: boolean
}

export interface Capabilities {
  type: string
  meta: DocumentTypeSchema['meta']
  fields: FieldMap
  actions: Capability[]
}

export function isSuspended({ unless }: RuleSchema, doc: object | undefined, fields?: FieldMap): boolean {
  if (unless === undefined || doc === undefined) return false
  const forms = formsOf(fields)
  const match = Object.entries(unless as Fields).map(([path, value]) => [path, conform(value, formsAt(forms, path))])
  return matchesFilter(
    conform(withDefaults(doc as Fields, defaultsOf(fields)), forms) as Fields,
    Object.fromEntries(match) as Fields,
  )
}

/** What an interface needs to show a type: its labels, fields and actions, and with `doc` which of them apply to it. */
export function extractCapabilities(schema: DocumentTypeSchema, doc?: object): Capabilities {
  const actionsOf = (rules: RuleSchemas, childType?: string, via: string[] = []): Capability[] =>
    Object.entries(rules).map(([action, given]) => {
      const rule = ruleSchema(given)
      const allow = permissionOf(rule)
      // Of a child's rules, only `$create` speaks of the parent.
      const isAboutDoc = childType === undefined || (action === '$create' && via.length === 0)
      const enabled = allow !== 'none' && !isSuspended(rule, isAboutDoc ? doc : undefined, schema.fields)
      return {
        ...rule,
        action,
        ...(childType !== undefined && { childType }),
        ...(via.length > 0 && { via }),
        allow,
        enabled,
      }
    })
  const below = (block: WriteSchema | undefined, via: string[]): Capability[] =>
    Object.entries(childSchemas(block)).flatMap(([type, each]) => [
      ...actionsOf(rulesIn(each), type, via),
      ...below(each, [...via, type]),
    ])
  return {
    type: schema.type,
    meta: schema.meta,
    fields: schema.fields ?? {},
    actions: [...actionsOf(ownSchemas(schema)), ...below(schema.write, [])],
  }
}
