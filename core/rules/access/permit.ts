// Whether the write rules let someone do one thing to one document.

import { toId, type Id } from '../../../crypto/bytes.js'
import { refuse, type WriteError } from '../../errors.js'
import { MAX_CHANGE_BYTES } from '../../format/changes/change.js'
import type { Lineage } from '../../format/changes/operation.js'
import {
  childGrants,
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
import { clip } from '../../values/clip.js'
import { equalValues } from '../../values/equal.js'
import { asId, shortId } from '../../values/ids.js'
import { own, type Fields } from '../../values/value.js'
import { isGuardedField, uidsIn, type Authorities, type Authority } from './authority.js'
import { flattened, inheritedRules } from './inherited.js'
import { rosterOf } from './roster.js'

/** What the words in a rule refer to. */
interface Setting {
  root: Authority
  /** Absent for the root, whose parent, if it has one, is in another space. */
  parent: Authority | undefined
  owner: Id
}

/** How a lineage names a `^field` or a role; `undefined` for any other grant. */
function nameOf(grant: Grant): string | undefined {
  const role = namedRole(grant)
  return role !== undefined ? `:${role}` : namedField(grant) === undefined ? undefined : (grant as string)
}

// Many rules may name one long list.
const resolved = new WeakMap<Authority, Map<string, ReadonlySet<Id>>>()

/** The uids that a `^field` or a role stands for; `undefined` for any other grant. */
function resolve(grant: Grant, { root, parent }: Omit<Setting, 'owner'>): ReadonlySet<Id> | undefined {
  const name = nameOf(grant)
  if (name === undefined) return undefined
  const isField = typeof grant === 'string'
  const source = (isField && parent) || root
  let known = resolved.get(source)
  if (!known) resolved.set(source, (known = new Map()))
  // A root's `^field` is its lineage's for itself, and its own for its children.
  const key = isField && parent ? `.${name}` : name
  let uids = known.get(key)
  if (uids) return uids
  if (isField && parent) uids = new Set(uidsIn(parent, name.slice(1)))
  else if (!isField && root.membership) uids = new Set(rosterOf(root).holders(name.slice(1)))
  else uids = new Set(own(root.lineage?.names, name)?.map((uid) => toId(uid)))
  // Each of many roles may take in every member.
  if (isField || !root.membership) known.set(key, uids)
  return uids
}

function allows(permission: Permission, uid: Id, setting: Setting): boolean {
  if (permission === 'any') return true
  return grantsOf(permission).some((grant) => {
    if (grant === 'any') return true
    if (grant === 'uid') return uid === setting.owner
    const role = namedRole(grant)
    // The same answer as `resolve` gives, without listing every member.
    if (role !== undefined && setting.root.membership) return rosterOf(setting.root).holds(uid, role)
    return resolve(grant, setting)?.has(uid) ?? asId(grant) === uid
  })
}

/** Why a rule stops `uid`. `undefined` if it does not. */
function objection(rule: Permission, uid: Id, setting: Setting): string | undefined {
  if (allows(rule, uid, setting)) return undefined
  const whose = grantsOf(rule).includes('uid') ? ` and the owner is ${shortId(setting.owner)}` : ''
  return `the rule is ${clip(describeRule(rule), 400)}${whose}`
}

function denial(uid: Id, what: string, why: string, field?: string): WriteError {
  const message = `${shortId(uid)} may not ${what}: ${why}`
  return field === undefined ? { code: 'FORBIDDEN', message } : { code: 'FORBIDDEN', message, field }
}

/** The blocks of rules that speak of a document, the one nearest the root first, and what their words refer to. */
function rulesOn(authorities: Authorities, document: Authority): [(Rules | undefined)[], Setting] {
  const root = authorities.documents.get(authorities.space)!
  const parent = document.parent && authorities.documents.get(document.parent)
  const inherited = parent
    ? inheritedRules(authorities, parent, document.type)
    : [document.lineage?.rules as Rules | undefined]
  return [[...inherited, ownRules(document.fields)], { root, parent, owner: document.owner }]
}

/** `denyEdit` for each of many actions. A rule that governs several of them is read once. */
export function denyEdits(
  authorities: Authorities,
  document: Authority,
  uid: Id,
  actions: Iterable<string>,
): WriteError[] {
  const [blocks, setting] = rulesOn(authorities, document)
  const { root } = setting
  const objections = new Map<Permission, string | undefined>()
  return [...actions].flatMap((action) => {
    const guarded = isGuardedField(document, action)
    const rule = ruleFor(blocks, action, guarded, document.format)
    // So that no rule can lock an owner out of their own space by accident.
    const isOwners = guarded && document.format === 2 && document === root && uid === root.owner
    if (
      isOwners &&
      own(
        blocks.find((block) => own(block, action) !== undefined),
        action,
      ) !== 'none'
    )
      return []
    if (!objections.has(rule)) objections.set(rule, objection(rule, uid, setting))
    const why = objections.get(rule)
    if (why === undefined) return []
    if (action === '$delete') return denial(uid, 'delete this document', why)
    return denial(uid, `edit ${JSON.stringify(action)}`, why, action)
  })
}

/** Why `uid` may not edit a field of a document, or with `'$delete'` delete it. `undefined` if they may. */
export function denyEdit(
  authorities: Authorities,
  document: Authority,
  uid: Id,
  action: string,
): WriteError | undefined {
  return denyEdits(authorities, document, uid, [action])[0]
}

/** In format 2: why `uid` may not erase a document. No `'*'` covers that. */
export function denyErase(authorities: Authorities, document: Authority, uid: Id): WriteError | undefined {
  const [blocks, setting] = rulesOn(authorities, document)
  const rule = blocks.map((block) => own(block, '$erase')).find((each) => each !== undefined)
  const isOwners =
    uid === setting.root.owner || (uid === document.owner && !denyEdit(authorities, document, uid, '$delete'))
  const unruled = "with no $erase rule, only the space's owner may, or the document's if they may delete it"
  const why = rule !== undefined ? objection(rule, uid, setting) : isOwners ? undefined : unruled
  return why === undefined ? undefined : denial(uid, 'erase this document', why)
}

/** Why `uid` may not give a document a child of a type. `undefined` if they may. */
export function denyCreate(authorities: Authorities, parent: Authority, uid: Id, type: string): WriteError | undefined {
  const blocks = inheritedRules(authorities, parent, type)
  const rule = own(
    blocks.find((block) => own(block, '$create') !== undefined),
    '$create',
  )
  if (rule === undefined) {
    const message =
      blocks.length > 0
        ? `Parent has no $create rule for child type '${type}'`
        : `Parent has no rules for child type '${type}'`
    return { code: 'NO_CHILD_RULES', message, field: 'parent' }
  }
  // A child that does not exist yet has no owner, so here 'uid' can only mean the parent's.
  const setting = { root: authorities.documents.get(authorities.space)!, parent, owner: parent.owner }
  const why = objection(rule, uid, setting)
  return why === undefined ? undefined : denial(uid, `add a ${JSON.stringify(type)} here`, why)
}

/** As `copiedRules`, but `undefined` as soon as the copy would list more than `room` uids for fields and roles. */
function copyWithin(authorities: Authorities, parent: Authority, type: string, room: number): Fields | undefined {
  const setting = { root: authorities.documents.get(authorities.space)!, parent }
  const rules = flattened(inheritedRules(authorities, parent, type))
  const copy = (grant: Grant): (string | Uint8Array)[] => {
    const uids = room < 0 ? undefined : resolve(grant, setting)
    room -= uids?.size ?? 0
    return uids ? uidList(uids) : [grant as string | Uint8Array]
  }
  const copied = Object.fromEntries(rules.map(([action, rule]) => [action, grantsOf(rule).flatMap(copy)]))
  return room < 0 ? undefined : copied
}

/** A parent's rules for a type as a linked child carries them: each a flat list, with nothing left to look up. */
export function copiedRules(authorities: Authorities, parent: Authority, type: string): Fields {
  return (
    copyWithin(authorities, parent, type, MAX_CHANGE_BYTES / 32) ??
    refuse(
      'CHANGE_TOO_LARGE',
      `the parent's rules name too many people for a child to copy: use share: { ref: 'parent' }`,
    )
  )
}

/** Whether `rules` are what `copiedRules` gives. */
export function isCopy(rules: Fields, authorities: Authorities, parent: Authority, type: string): boolean {
  return equalValues(rules, copyWithin(authorities, parent, type, grantsIn(rules as Rules).length))
}

/** What a linked child's own rules mean by the fields and roles above it. */
export function copiedNames(authorities: Authorities, parent: Authority, content: Fields): Lineage['names'] {
  const setting = { root: authorities.documents.get(authorities.space)!, parent }
  const roles = childGrants(content).filter((grant) => namedRole(grant) !== undefined)
  const names: Lineage['names'] = {}
  for (const grant of [...grantsIn(ownRules(content)), ...roles]) {
    const name = nameOf(grant)
    if (name !== undefined) names[name] ??= uidList(resolve(grant, setting)!)
  }
  return names
}
