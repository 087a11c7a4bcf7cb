// Share policies: their stored form, and the audience that one names.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { asId } from '../../values/ids.js'
import { isFields, own, type Fields, type Value } from '../../values/value.js'

/** Who may pull a document. The parts combine as a union, and membership adds to them. `license` is only carried. */
export interface SharePolicy {
  public?: { license?: string }
  /** By uid, in hex. */
  users?: Readonly<Record<string, { license?: string }>>
  /** The members of other documents, by hash in hex; with `role`, those who hold it or a higher one. */
  groups?: Readonly<Record<string, { license?: string; role?: string }>>
  /** The owner's other devices. */
  self?: boolean
  /** Whoever may pull the parent. */
  ref?: 'parent'
}

export interface Group {
  space: Id
  role: string | undefined
}

function checkTerms(terms: Value, path: string): void {
  if (!isFields(terms)) refuse('INVALID_SHARE', `"${path}" must be an object, such as { license: 'CC0-1.0' }`, path)
  const role = own(terms, 'role')
  if (role !== undefined && typeof role !== 'string') refuse('INVALID_SHARE', 'a role is text', `${path}.role`)
}

/** Throws a `Refusal` unless the value is a well-formed `share` field. */
export function checkShare(share: Value): void {
  if (!isFields(share)) refuse('INVALID_SHARE', '"share" must be an object, such as { self: true }', 'share')
  if (onlyInherits(share)) return
  for (const [policy, value] of Object.entries(share)) {
    const path = `share.${policy}`
    if (policy === 'public') {
      checkTerms(value, path)
    } else if (policy === 'users' || policy === 'groups') {
      if (!isFields(value)) refuse('INVALID_SHARE', `"${path}" must be an object with hashes in hex as keys`, path)
      for (const [hex, terms] of Object.entries(value)) {
        if (!asId(hex)) refuse('INVALID_SHARE', `a key of "${path}" must be 64 hex digits`, `${path}.${hex}`)
        checkTerms(terms, `${path}.${hex}`)
      }
    } else if (policy === 'self') {
      if (typeof value !== 'boolean') refuse('INVALID_SHARE', '"share.self" must be true or false', path)
    } else if (policy === 'ref') {
      if (value !== 'parent') refuse('INVALID_SHARE', `"share.ref" must be 'parent'`, path)
    } else {
      const known = 'use public, users, groups, self or ref'
      refuse('INVALID_SHARE', `${JSON.stringify(policy)} is not a share policy: ${known}`, path)
    }
  }
}

export function shareOf(fields: Fields): SharePolicy {
  return (own(fields, 'share') ?? {}) as SharePolicy
}

/** Whether the policy is `{ ref: 'parent' }` and nothing more. */
export function onlyInherits(share: SharePolicy): boolean {
  return share.ref === 'parent' && Object.keys(share).length === 1
}

export function usersOf(share: SharePolicy): Id[] {
  return Object.keys(share.users ?? {}).map((hex) => asId(hex)!)
}

export function groupsOf(share: SharePolicy): Group[] {
  return Object.entries(share.groups ?? {}).map(([hex, { role }]) => ({ space: asId(hex)!, role }))
}

/** An open audience takes in people whom the space's own log does not list. */
export function isOpen(share: SharePolicy): boolean {
  return share.public !== undefined || share.ref !== undefined || Object.keys(share.groups ?? {}).length > 0
}
