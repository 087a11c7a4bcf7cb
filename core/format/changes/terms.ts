// What format 2 adds to an operation, and the limits past which its terms are malformed.

import { own, type Fields } from '../../values/value.js'
import { listOf, textOf } from '../shapes/foreign.js'
import { MAX_READERS } from '../shapes/keyring.js'
import { isOpen, shareOf } from '../shapes/share.js'
import type { Create } from './operation.js'

export const MAX_ROLES = 256
export const MAX_ROLE_BYTES = 256
export const MAX_MEMBERS = 20_000
export const MAX_STEPS = 65_536
export const MAX_FILES = 256
export const MAX_FILE_BYTES = 4e9

export function checkHierarchy(hierarchy: unknown): void {
  const roles = listOf(hierarchy, 'the hierarchy')
  for (const role of roles) textOf(role, MAX_ROLE_BYTES, 'a role')
  if (roles.length > MAX_ROLES) throw new Error(`a hierarchy has at most ${MAX_ROLES} roles`)
}

/** How many members and users a root lists. */
export function audienceSize(fields: Fields, membership: Create['membership']): number {
  const members = membership && own(fields, membership.field)
  return (Array.isArray(members) ? members.length : 0) + Object.keys(shareOf(fields).users ?? {}).length
}

export function mostReaders(sealed: boolean | undefined): number {
  return sealed ? MAX_READERS : MAX_MEMBERS
}

/** Why a root with these fields cannot be; `undefined` if it can. Joins may have taken it past the limit to `size`. */
export function audienceFault(
  fields: Fields,
  membership: Create['membership'],
  sealed: boolean,
  size = 0,
): string | undefined {
  if (audienceSize(fields, membership) > Math.max(mostReaders(sealed), size)) {
    return `a ${sealed ? 'sealed ' : ''}space has at most ${mostReaders(sealed)} members and users`
  }
  return sealed && isOpen(shareOf(fields))
    ? 'a sealed space is shared with its members and users alone: not with public, groups or ref'
    : undefined
}
