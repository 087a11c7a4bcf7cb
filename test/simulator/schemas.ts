// The documents of a simulation. Most edits push to `trail`, so that the tables show the order of changes.

export const ROLES = ['admin', 'editor', 'member']

export const roomSchema = {
  type: 'room',
  fields: {
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ROLES },
      temporal: { table: 'room_members', key: 'userId' },
      items: { userId: { type: 'uid' }, role: { type: 'enum', values: ROLES } },
    },
  },
}

/** A room holds notes, which hold replies, and links files. A board is shared with a room as a group. */
export const TYPES = ['room', 'note', 'reply', 'file', 'board']

export const roomRules = (notesBy: unknown = 'any', membersBy = 'editor') => ({
  '*': { role: 'admin' },
  members: ['uid', { role: membersBy }],
  trail: 'any',
  count: { role: 'member' },
  $child: {
    note: { $create: notesBy, trail: 'any', $delete: ['uid', '^moderators', { role: 'admin' }] },
    file: { $create: { role: 'member' }, '*': ['uid', '^moderators'] },
  },
})

export const noteRules = (repliesBy: unknown) => ({
  '*': ['uid', { role: 'editor' }],
  $child: { reply: { $create: repliesBy, '*': ['uid', '^uid'], trail: { role: 'member' } } },
})

export const boardRules = { '*': 'any' }
