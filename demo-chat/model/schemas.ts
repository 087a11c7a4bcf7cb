// The chat's documents.

import type { InferDocument } from 'varve'

export const ROLES = ['admin', 'member'] as const
export type Role = (typeof ROLES)[number]

export const MAX_NAME = 60
export const MAX_TEXT = 4000

export const discussionSchema = {
  type: 'discussion',
  fields: {
    name: { type: 'string', required: true, maxLength: MAX_NAME },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ROLES },
      temporal: { table: 'discussion_members', key: 'userId' },
      items: { userId: { type: 'uid', required: true }, role: { type: 'enum', values: ROLES, required: true } },
    },
  },
  write: {
    name: { allow: { role: 'admin' } },
    members: { allow: ['uid', { role: 'admin' }] },
    $child: {
      message: {
        $create: { allow: { role: 'member' } },
        '*': { allow: 'uid' },
        removed: { allow: ['uid', { role: 'admin' }] },
      },
    },
  },
} as const

export const messageSchema = {
  type: 'message',
  fields: {
    text: { type: 'string', required: true, maxLength: MAX_TEXT },
    // Not `$delete`: a deleted document leaves its table, and the slider must still find it.
    removed: { type: 'boolean' },
  },
  share: { ref: 'parent' },
} as const

/** Kept by whoever invites. */
export const invitationSchema = {
  type: 'invitation',
  fields: {
    discussion: { type: 'hash', required: true },
    secret: { type: 'string', required: true },
    usedBy: { type: 'hash' },
  },
  share: { self: true },
} as const

/** Shared with whoever invited, who sets its `outcome`. */
export const requestSchema = {
  type: 'join-request',
  fields: { secret: { type: 'string', required: true }, outcome: { type: 'enum', values: ['admitted', 'refused'] } },
} as const

/** A note, on this device alone, of something that its user wrote and that stopped counting. */
export const voidedSchema = {
  type: 'voided',
  fields: {
    discussion: { type: 'hash', required: true },
    change: { type: 'hash', required: true },
    text: { type: 'string', required: true },
  },
} as const

export type Discussion = InferDocument<typeof discussionSchema>
export type Message = InferDocument<typeof messageSchema>
export type JoinRequest = InferDocument<typeof requestSchema>
export type Voided = InferDocument<typeof voidedSchema>

/** A row of `discussion_members`. Another app's member may have no uid. */
export interface MemberRow {
  userId: Uint8Array | null
  role: string | null
  addedAt: number
  addedBy: Uint8Array
  removedAt: number | null
  removedBy: Uint8Array | null
}
