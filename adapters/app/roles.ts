// A misspelt role would quietly grant nothing, and a rule for a misspelt field guard nothing, so both are refused.

import { refuse } from '../../core/errors.js'
import type { MembershipDeclaration } from '../../core/format/changes/operation.js'
import { blocksIn, grantsIn, namedRole, type Rules } from '../../core/format/shapes/write-rules.js'
import { badSchema } from '../../core/schema/check.js'
import { extractMembership, extractWriteRules } from '../../core/schema/extract.js'
import type { DocumentTypeSchema } from '../../core/schema/types.js'
import { describeInput } from '../../core/values/normalize.js'
import { mapMarked, type Marks } from './ids.js'

/** The roles that some fields, or some operators, give to members. */
export function rolesIn(value: unknown, marks: Marks): unknown[] {
  const roles: unknown[] = []
  mapMarked(value, marks, (part, mark) => mark === 'role' && typeof part === 'string' && roles.push(part))
  return roles
}

/** `known` are a space's roles, and `declared` its schema's. A membership that lists none may use any. */
export function checkRoles(roles: unknown[], field: string, known: readonly string[], declared = known): void {
  const role = roles.find((each) => !known.includes(each as string)) as string | undefined
  if (role === undefined || known.length + declared.length === 0) return
  const next = declared.includes(role) ? 'its owner must upgrade it first' : `use ${known.join(', ')}`
  refuse('UNKNOWN_ROLE', `${describeInput(role)} is not a role of this space: ${next}`, field)
}

/** For an edit of a document with this `membership`, if it has one. */
export function checkGranted(
  roles: unknown[],
  membership: MembershipDeclaration | undefined,
  schema: DocumentTypeSchema | undefined,
): void {
  const declared = schema && extractMembership(schema)?.roleHierarchy
  if (membership) checkRoles(roles, membership.field, membership.roleHierarchy, declared)
}

function rolesNamed(rules: Rules): string[] {
  const named = grantsIn(rules).flatMap((grant) => namedRole(grant) ?? [])
  return [...named, ...Object.values(blocksIn(rules) ?? {}).flatMap(rolesNamed)]
}

/** A type with no members of its own may name the roles of any other. */
export function checkRuleRoles(schemas: readonly DocumentTypeSchema[]): void {
  const memberships = schemas.map(extractMembership)
  for (const [i, schema] of schemas.entries()) {
    const lists = (memberships[i] ? [memberships[i]] : memberships).flatMap((each) =>
      each ? [each.roleHierarchy] : [],
    )
    const role = rolesNamed(extractWriteRules(schema) as Rules).find((each) => !lists.flat().includes(each))
    if (role !== undefined && lists.every((list) => list.length > 0))
      throw badSchema(`the write of "${schema.type}"`, `no roleHierarchy lists the role ${JSON.stringify(role)}`)
  }
}

export function checkRuleFields(schemas: readonly DocumentTypeSchema[]): void {
  const check = (rules: Rules, { fields }: Partial<DocumentTypeSchema>, path: string): void => {
    const isKnown = (action: string): boolean =>
      /^(\*|\$\w+|write|share)$/.test(action) || Object.hasOwn(fields!, action)
    const action = fields && Object.keys(rules).find((each) => !isKnown(each))
    if (action !== undefined) throw badSchema(path, `it has a rule for ${JSON.stringify(action)}, which is not a field`)
    for (const [type, block] of Object.entries(blocksIn(rules) ?? {}))
      check(block, schemas.find((each) => each.type === type) ?? {}, `${path}, under $child.${type}`)
  }
  for (const schema of schemas) check(extractWriteRules(schema) as Rules, schema, `the write of "${schema.type}"`)
}

/** A member whose role is no longer listed would silently lose every right that goes by role. */
export function checkKept(held: readonly unknown[], roles: readonly string[], field: string): void {
  const role = roles.length > 0 ? held.find((each) => !roles.includes(each as string)) : undefined
  if (role === undefined) return
  const next = 'this app may be older than the space; to drop a role, first give its members another'
  refuse(
    'UNKNOWN_ROLE',
    `a member has the role ${describeInput(role)}, which this schema does not list: ${next}`,
    field,
  )
}
