// A document's authority: the part of it that verdicts read. Only its genesis and control changes alter it.

import { toId, type Id, type Key } from '../../../crypto/bytes.js'
import { inIdentity, isGenesis, type Header } from '../../format/changes/change.js'
import { SIGNER_ROLES, type Create, type Lineage, type MembershipDeclaration } from '../../format/changes/operation.js'
import { dedupeKeyed } from '../../format/edits/apply.js'
import type { Keys } from '../../format/edits/steps.js'
import { isOpen, shareOf, usersOf } from '../../format/shapes/share.js'
import { childGrants, namedField } from '../../format/shapes/write-rules.js'
import { asId } from '../../values/ids.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** How far a space has ever been shared. It never shrinks, since what has left cannot be called back. */
export const Reach = { device: 0, owner: 1, others: 2 } as const

export interface Authority {
  id: Id
  type: string
  owner: Id
  /** The parent of a child that lives in its parent's space. */
  parent: Id | undefined
  lineage: Lineage | undefined
  keys: Keys
  membership: MembershipDeclaration | undefined
  /** The document's `write`, `share` and members, and the fields that its `$child` rules name; in format 2, those set whole in terms. */
  fields: Fields
  /** For each item of the members array, the count of grants when it got its present role. */
  since: number[]
  grants: number
  reach: number
  /** In an identity: the keys that were removed. */
  retired: Id[]
  /** In an identity: each cut that counts, as the key and then the id of the change that holds it. */
  cuts: Key[]
  /** Absent in format 1. */
  format?: 2
  /** Of a root whose space is sealed. */
  sealed?: true
  /** Of a root: its invitations that count, closed ones too, oldest first. */
  invitations?: Invitation[]
  /** Of a root: who has been removed since its oldest invitation that is not closed, with the count of grants then. */
  removed?: [uid: Id, at: number][]
}

export interface Invitation {
  id: Id
  inviter: Id
  /** The device key that signed it. */
  signer: Id
  key: Id
  sealing: Id
  role: string | undefined
  uses: number
  expires: number
  /** The count of grants when it was made. */
  at: number
  guests: Id[]
  /** The change that closed it. `spent`: only because it was used up or had expired. */
  closed?: { by: Id; spent: boolean }
}

/** The authority of a space's documents at one point of its order. A document that does not count has none. */
export interface Authorities {
  readonly space: Id
  readonly documents: Map<Id, Authority | undefined>
}

const SIGNERS: MembershipDeclaration = {
  field: 'signers',
  userField: 'pubkey',
  roleField: 'role',
  roleHierarchy: SIGNER_ROLES,
}

/** The keyed arrays of the document that a genesis creates. */
export function keysOf(header: Header, operation: Create): Keys {
  return inIdentity(header) ? { signers: 'signerId' } : (operation.keys ?? {})
}

export function isAuthorityField(
  authority: Pick<Authority, 'membership' | 'fields' | 'format'>,
  field: string,
): boolean {
  if (isGuardedField(authority, field)) return true
  return authority.format === 2 ? own(authority.fields, field) !== undefined : namedFields(authority.fields).has(field)
}

/** The fields that decide access directly. */
export function isGuardedField(authority: Pick<Authority, 'membership'>, field: string): boolean {
  return field === 'write' || field === 'share' || field === authority.membership?.field
}

const NONE: ReadonlySet<string> = new Set()
const namedCache = new WeakMap<object, ReadonlySet<string>>()

/** The fields that a document's `$child` rules name with `^`. */
export function namedFields(fields: Fields): ReadonlySet<string> {
  const write = own(fields, 'write')
  if (!isFields(write)) return NONE
  let named = namedCache.get(write)
  if (!named) {
    named = new Set(childGrants(fields).flatMap((grant) => (grant === '^uid' ? [] : (namedField(grant) ?? []))))
    namedCache.set(write, named)
  }
  return named
}

export interface Member {
  uid: Id
  role: string | undefined
}

const NO_ITEMS: Value[] = []
const memberCache = new WeakMap<object, Member>()

export function memberItems({ membership, fields }: Pick<Authority, 'membership' | 'fields'>): readonly Value[] {
  const items = membership && own(fields, membership.field)
  return Array.isArray(items) ? items : NO_ITEMS
}

/** Who an item of the members array names. One that names no uid names nobody. */
function memberOf(item: Value, membership: MembershipDeclaration): Member | undefined {
  if (!isFields(item)) return undefined
  let member = memberCache.get(item)
  if (!member) {
    const uid = asId(own(item, membership.userField))
    if (!uid) return undefined
    const role = membership.roleField === undefined ? undefined : own(item, membership.roleField)
    memberCache.set(item, (member = { uid, role: typeof role === 'string' ? role : undefined }))
  }
  return member
}

export function membersOf(authority: Pick<Authority, 'membership' | 'fields'>): (Member | undefined)[] {
  return memberItems(authority).map((item) => memberOf(item, authority.membership!))
}

function authorityFields({ membership, format }: Authority, content: Fields): Fields {
  if (format === 2) return content
  const whole = { membership, fields: content }
  const fields: Fields = {}
  for (const field of Object.keys(content)) if (isAuthorityField(whole, field)) fields[field] = content[field]!
  return fields
}

const MAX_COUNTED_BLANKS = 64

/** The authority once its fields are those in `content`. Whoever keeps their role keeps their seniority. */
export function withFields(authority: Authority, content: Fields): Authority {
  const next = { ...authority, fields: authorityFields(authority, content) }
  if (memberItems(next) !== memberItems(authority)) {
    const before = new Map<Id, { role: string | undefined; since: number }>()
    membersOf(authority).forEach((member, i) => {
      if (member && !before.has(member.uid)) before.set(member.uid, { role: member.role, since: authority.since[i]! })
    })
    const members = membersOf(next)
    // Nothing reads the count of an item that names nobody. Where those are many, it must not change with every edit.
    const blank = members.filter((member) => !member).length > MAX_COUNTED_BLANKS
    next.since = members.map((member) => {
      const held = member && before.get(member.uid)
      if (held && held.role === member.role) return held.since
      next.grants++
      return !member && blank ? 0 : next.grants
    })
  }
  if (next.reach < Reach.others && next.parent === undefined) next.reach = Math.max(next.reach, reachOf(next))
  return next
}

function reachOf(root: Authority): number {
  const share = shareOf(root.fields)
  const named = [...usersOf(share), ...membersOf(root).flatMap((member) => member?.uid ?? [])]
  if (isOpen(share) || named.some((uid) => uid !== root.owner)) return Reach.others
  return share.self || root.membership || named.length > 0 ? Reach.owner : Reach.device
}

export function genesisAuthority(header: Header, operation: Create): Authority {
  const keys = keysOf(header, operation)
  const empty: Authority = {
    id: header.id,
    type: operation.type,
    owner: header.author,
    parent: isGenesis(header) ? undefined : header.target,
    lineage: operation.lineage,
    keys,
    membership: inIdentity(header) ? SIGNERS : operation.membership,
    fields: {},
    since: [],
    grants: 0,
    reach: Reach.device,
    retired: [],
    cuts: [],
  }
  if (header.format === 2) empty.format = 2
  if (operation.mint) empty.sealed = true
  const content = dedupeKeyed(operation.content, keys)
  if (empty.parent === undefined) return withFields(empty, content)
  // A child has no members and no reach of its own, and every message is one.
  empty.fields = authorityFields(empty, content)
  return empty
}

/** The uids in a field of a document's authority, as `'^field'` reads it. */
export function uidsIn(authority: Authority, field: string): Id[] {
  if (field === 'uid') return [authority.owner]
  if (field === authority.membership?.field) return membersOf(authority).flatMap((member) => member?.uid ?? [])
  const value = own(authority.fields, field)
  return (Array.isArray(value) ? value : [value]).flatMap((each) => asId(each) ?? [])
}

/** The space that a root takes its audience from. */
export function audienceParent(root: Authority): Id | undefined {
  return root.lineage && shareOf(root.fields).ref ? toId(root.lineage.space) : undefined
}
