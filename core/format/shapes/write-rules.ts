// Write rules: their stored form, and which rule governs an action.

import { idToHex, keyToBytes, type Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { asId } from '../../values/ids.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** Who may do something. An array means any of them. */
export type Permission =
  'any' | 'none' | 'uid' | `^${string}` | (string & {}) | Uint8Array | { readonly role: string } | readonly Permission[]

/** Maps a field, `'*'`, `write` or `$delete` to a permission. Under `$child`, `$create` too. */
export type Rules = Readonly<Record<string, Permission>>

/** The `write` field of a document. */
export type WriteRules = Readonly<Record<string, Permission | Readonly<Record<string, Rules>>>>

/** A permission that stands alone. */
export type Grant = Exclude<Permission, readonly Permission[]>

function checkPermission(value: Value, path: string): void {
  if (Array.isArray(value)) return value.forEach((each) => checkPermission(each, path))
  if (value === 'any' || value === 'none' || value === 'uid' || asId(value)) return
  if (typeof value === 'string') {
    if (/^\^[^.]+$/.test(value)) return
    const known = `use 'any', 'none', 'uid', a uid, { role } or '^field' with a top-level field`
    refuse('INVALID_RULE', `Unknown permission: ${JSON.stringify(value)}: ${known}`, path)
  }
  if (isFields(value) && typeof own(value, 'role') === 'string' && Object.keys(value).length === 1) return
  if (value instanceof Uint8Array) refuse('INVALID_RULE', `a uid has 32 bytes, and this has ${value.length}`, path)
  refuse('INVALID_RULE', `Unknown permission type: ${value === null ? 'null' : typeof value}`, path)
}

function entriesOf(value: Value, path: string): [string, Value][] {
  return isFields(value) ? Object.entries(value) : refuse('INVALID_RULE', `"${path}" must be an object`, path)
}

/** How deep `$child` may nest in format 2. */
export const MAX_NESTING = 8

/** Checks one block of rules. It may hold `$create` if it is for a child, and `$child` while there is `room` to nest. */
export function checkRules(value: Value, path: string, room = 0, isChild = false): void {
  for (const [action, permission] of entriesOf(value, path)) {
    const at = `${path}.${action}`
    if (action.includes('.')) refuse('INVALID_RULE', 'a rule names a top-level field, not a dotted path', at)
    if (action === '$create' ? !isChild : action === '$child' && room === 0) {
      refuse('INVALID_RULE', `${action} cannot stand here: the form is write.$child.<type>.$create`, at)
    }
    if (action !== '$child') checkPermission(permission, at)
    else for (const [type, rules] of entriesOf(permission, at)) checkRules(rules, `${at}.${type}`, room - 1, true)
  }
}

/** Throws a `Refusal` unless the value is a well-formed `write` field in a format. */
export function checkWriteRules(value: Value, format: 1 | 2 = 1): void {
  checkRules(value, 'write', format === 2 ? MAX_NESTING : 1)
}

export function grantsOf(permission: Permission): Grant[] {
  return (Array.isArray(permission) ? (permission as unknown[]).flat(Infinity) : [permission]) as Grant[]
}

/** A document's rules for itself. */
export function ownRules(fields: Fields): Rules | undefined {
  return own(fields, 'write') as Rules | undefined
}

/** The rules that a block has for children, by type. */
export function blocksIn(rules: Rules | undefined): Readonly<Record<string, Rules>> | undefined {
  return own(rules, '$child') as Readonly<Record<string, Rules>> | undefined
}

/** Every grant in a block of rules, leaving `$child` out. */
export function grantsIn(rules: Rules | undefined): Grant[] {
  return Object.entries(rules ?? {}).flatMap(([action, rule]) => (action === '$child' ? [] : grantsOf(rule)))
}

/** Every grant in a document's `$child` rules. */
export function childGrants(fields: Fields): Grant[] {
  return Object.values(blocksIn(ownRules(fields)) ?? {}).flatMap(grantsIn)
}

/** The field that a `'^field'` grant names. */
export function namedField(grant: Grant): string | undefined {
  return typeof grant === 'string' && grant.startsWith('^') ? grant.slice(1) : undefined
}

export function namedRole(grant: Grant): string | undefined {
  return isFields(grant) ? (grant.role as string) : undefined
}

/**
 * The rule for an action: the first of `blocks` that has one for it or a fallback, else the owner alone. The fallback
 * never opens a `guarded` field to `'any'`, and in format 2 does not cover `write` and `share` at all.
 */
export function ruleFor(
  blocks: readonly (Rules | undefined)[],
  action: string,
  guarded: boolean,
  format: 1 | 2 = 1,
): Permission {
  for (const rules of blocks) {
    const rule = own(rules, action)
    if (rule !== undefined) return rule
    const fallback = own(rules, '*')
    if (fallback === undefined || (format === 2 && (action === 'write' || action === 'share'))) continue
    return guarded ? grantsOf(fallback).map((grant) => (grant === 'any' ? 'uid' : grant)) : fallback
  }
  return 'uid'
}

/** A rule as an error message shows it. */
export function describeRule(permission: Permission): string {
  const grants = grantsOf(permission)
  const shown = grants.slice(0, 4).map((grant) => {
    const uid = asId(grant)
    return uid ? `${idToHex(uid).slice(0, 8)}…` : JSON.stringify(grant)
  })
  return (shown.join(' or ') || '"none"') + (grants.length > 4 ? ` or ${grants.length - 4} more` : '')
}

export function uidList(uids: Iterable<Id>): Uint8Array[] {
  return [...new Set(uids)].sort().map(keyToBytes)
}
