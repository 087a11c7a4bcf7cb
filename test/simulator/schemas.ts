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

/** In format 2 the room may govern replies too, over the head of their note, and may let others write its rules. */
export function widerRules({ chance, pick }, rules) {
  const reply = pick([
    undefined,
    { $create: ['^helpers', { role: 'editor' }] },
    { trail: '^uid' },
    { $create: 'any', '*': 'any' },
  ])
  const typed = { text: 'any', title: 'any', items: { role: 'member' } }
  Object.assign(rules, typed)
  Object.assign(rules.$child.note, typed)
  if (reply) rules.$child.note.$child = { reply }
  if (chance(0.6)) rules.write = pick([{ role: 'admin' }, { role: 'admin' }, { role: 'editor' }, 'none'])
  if (chance(0.3)) rules.members = { role: pick(ROLES) }
  if (chance(0.3)) rules.share = { role: 'admin' }
  return rules
}

/** In a story with erases, each note and reply has a `word` that is in no other, and is indexed. */
export const searchedSchemas = Object.fromEntries(
  ['note', 'reply'].map((type) => [
    type,
    { type, fields: {}, indexes: ['word'], search: ({ word }) => ({ text: word }) },
  ]),
)

/** Gives some of these blocks of rules, and some of those for their children, an `$erase`. */
export function withErase({ chance, pick }, rules) {
  const children = Object.entries(rules.$child ?? {}).map(([type, block]) => [type, withErase({ chance, pick }, block)])
  const rule = pick([['uid', '^moderators'], ['uid', '^uid'], { role: 'admin' }, { role: 'editor' }, 'any', 'none'])
  return {
    ...rules,
    ...(rules.$child && { $child: Object.fromEntries(children) }),
    ...(chance(0.3) && { $erase: rule }),
  }
}

/** In every room and note that an honest member writes. No store without keys may hold it of a sealed space. */
export const TEXT = 'for members only'

export const boardRules = { '*': 'any' }
