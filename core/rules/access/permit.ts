// Whether the write rules let someone do one thing to one document.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { WriteError } from '../../errors.js'
import type { Lineage } from '../../format/changes/operation.js'
import {
  childGrants,
  childRules,
  describeRule,
  grantsIn,
  grantsOf,
  namedField,
  namedRole,
  ownRules,
  ruleFor,
  uidList,
  type Grant,
  type Permission,
  type Rules,
} from '../../format/shapes/write-rules.js'
import { asId, shortId } from '../../values/ids.js'
import { own, type Fields } from '../../values/value.js'
import { isGuardedField, uidsIn, type Authority } from './authority.js'
import { rosterOf } from './roster.js'

/** The authority of a space's documents at one point of its order. A document that does not count has none. */
export interface Authorities {
  readonly space: Id
  readonly documents: Map<Id, Authority | undefined>
}

/** What the words in a rule refer to. */
interface Setting {
  root: Authority
  /** Absent for the root, whose parent, if it has one, is in another space. */
  parent: Authority | undefined
  owner: Id
}

function lineageNames(root: Authority, name: string): Id[] {
  return own(root.lineage?.names, name)?.map((uid) => toId(uid)) ?? []
}

/** The uids that a `^field` or a role stands for; `undefined` for any other grant. */
function resolve(grant: Grant, { root, parent }: Omit<Setting, 'owner'>): Id[] | undefined {
  const field = namedField(grant)
  if (field !== undefined) return parent ? uidsIn(parent, field) : lineageNames(root, `^${field}`)
  const role = namedRole(grant)
  if (role === undefined) return undefined
  return root.membership ? rosterOf(root).holders(role) : lineageNames(root, `:${role}`)
}

function allows(permission: Permission, uid: Id, setting: Setting): boolean {
  if (permission === 'any') return true
  return grantsOf(permission).some((grant) => {
    if (grant === 'any') return true
    if (grant === 'uid') return uid === setting.owner
    const role = namedRole(grant)
    // The same answer as `resolve` gives, without listing every member.
    if (role !== undefined && setting.root.membership) return rosterOf(setting.root).holds(uid, role)
    return resolve(grant, setting)?.includes(uid) ?? asId(grant) === uid
  })
}

function denial(uid: Id, what: string, rule: Permission, owner: Id, field?: string): WriteError {
  const whose = grantsOf(rule).includes('uid') ? ` and the owner is ${shortId(owner)}` : ''
  const message = `${shortId(uid)} may not ${what}: the rule is ${describeRule(rule)}${whose}`
  return field === undefined ? { code: 'FORBIDDEN', message } : { code: 'FORBIDDEN', message, field }
}

/** Why `uid` may not edit a field of a document, or with `'$delete'` delete it. `undefined` if they may. */
export function denyEdit(
  authorities: Authorities,
  document: Authority,
  uid: Id,
  action: string,
): WriteError | undefined {
  const root = authorities.documents.get(authorities.space)!
  const parent = document.parent && authorities.documents.get(document.parent)
  const inherited = parent ? childRules(parent.fields, document.type) : (document.lineage?.rules as Rules | undefined)
  const rule = ruleFor([inherited, ownRules(document.fields)], action, isGuardedField(document, action))
  if (allows(rule, uid, { root, parent, owner: document.owner })) return undefined
  if (action === '$delete') return denial(uid, 'delete this document', rule, document.owner)
  return denial(uid, `edit ${JSON.stringify(action)}`, rule, document.owner, action)
}

/** Why `uid` may not give a document a child of a type. `undefined` if they may. */
export function denyCreate(authorities: Authorities, parent: Authority, uid: Id, type: string): WriteError | undefined {
  const rules = childRules(parent.fields, type)
  const rule = own(rules, '$create')
  if (rule === undefined) {
    const message = rules
      ? `Parent has no $create rule for child type '${type}'`
      : `Parent has no rules for child type '${type}'`
    return { code: 'NO_CHILD_RULES', message, field: 'parent' }
  }
  // A child that does not exist yet has no owner, so here 'uid' can only mean the parent's.
  const setting = { root: authorities.documents.get(authorities.space)!, parent, owner: parent.owner }
  return allows(rule, uid, setting) ? undefined : denial(uid, `add a ${JSON.stringify(type)} here`, rule, parent.owner)
}

/** A parent's rules for a type as a linked child carries them: each a flat list, with nothing left to look up. */
export function copiedRules(authorities: Authorities, parent: Authority, type: string): Fields {
  const setting = { root: authorities.documents.get(authorities.space)!, parent }
  const rules = Object.entries(childRules(parent.fields, type) ?? {}).filter(([action]) => action !== '$create')
  const copy = (grant: Grant): (string | Uint8Array)[] => {
    const uids = resolve(grant, setting)
    return uids ? uidList(uids) : [grant as string | Uint8Array]
  }
  return Object.fromEntries(rules.map(([action, rule]) => [action, grantsOf(rule).flatMap(copy)]))
}

/** What a linked child's own rules mean by the fields and roles above it. */
export function copiedNames(authorities: Authorities, parent: Authority, content: Fields): Lineage['names'] {
  const setting = { root: authorities.documents.get(authorities.space)!, parent }
  const roles = childGrants(content).filter((grant) => namedRole(grant) !== undefined)
  const names: Lineage['names'] = {}
  for (const grant of [...grantsIn(ownRules(content)), ...roles]) {
    const uids = resolve(grant, setting)
    if (uids) names[typeof grant === 'string' ? grant : `:${namedRole(grant)}`] = uidList(uids)
  }
  return names
}
