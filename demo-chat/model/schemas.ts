// The chat's documents.

import type { Doc } from 'varve/app'

export const ROLES = ['admin', 'member'] as const
export type Role = (typeof ROLES)[number]

export const MAX_NAME = 60
export const MAX_TEXT = 4000
export const MAX_FILES = 10

const discussion = {
  type: 'discussion',
  fields: {
    name: { type: 'string', required: true, maxLength: MAX_NAME },
    note: { type: 'text' },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ROLES },
      temporal: { table: 'discussion_members', key: 'userId' },
      items: { userId: { type: 'uid', required: true }, role: { type: 'enum', values: ROLES, required: true } },
    },
  },
  write: {
    name: { allow: { role: 'admin' } },
    note: { allow: { role: 'member' } },
    members: { allow: ['uid', { role: 'admin' }] },
    $child: {
      message: {
        $create: { allow: { role: 'member' } },
        '*': { allow: 'uid' },
        $erase: { allow: ['uid', { role: 'admin' }] },
      },
    },
  },
} as const

const message = {
  type: 'message',
  fields: {
    text: { type: 'string', maxLength: MAX_TEXT },
    files: { type: 'array', items: { type: 'file' }, maxLength: MAX_FILES },
    // How a discussion of format 1, which cannot erase, deletes.
    removed: { type: 'boolean' },
  },
  share: { ref: 'parent' },
  search: ({ text, files, removed }: Record<string, unknown>) => ({
    text: typeof text === 'string' && !removed ? text : '',
    files: Array.isArray(files) ? files.map((file) => file?.name).filter((name) => typeof name === 'string') : [],
  }),
  searchVersion: 1,
} as const

/** Something that this user wrote and that stopped counting. Only their own devices get it. */
const voided = {
  type: 'voided',
  fields: {
    discussion: { type: 'hash', required: true },
    change: { type: 'hash', required: true },
    text: { type: 'string', required: true },
  },
} as const

export const schemas = [discussion, message, voided] as const

export type Discussion = Doc<typeof schemas, 'discussion'>
export type Message = Doc<typeof schemas, 'message'>
export type Voided = Doc<typeof schemas, 'voided'>
