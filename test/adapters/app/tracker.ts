// The schemas of the app that these tests open.

export const team = {
  type: 'team',
  fields: {
    name: { type: 'string', required: true },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
      items: { userId: { type: 'uid' }, role: { type: 'string' } },
    },
  },
  write: {
    '*': { allow: { role: 'admin' } },
    $child: {
      task: {
        $create: { allow: { role: 'member' } },
        '*': { allow: { role: 'member' } },
        $child: { comment: { $create: { allow: 'any' }, '*': { allow: 'uid' } } },
      },
    },
  },
} as const

export const task = {
  type: 'task',
  fields: {
    title: { type: 'string', maxLength: 40 },
    done: { type: 'boolean', default: false },
    points: { type: 'number', default: 3 },
    tags: { type: 'array', items: { type: 'string' }, default: ['new'] },
    notes: { type: 'text' },
    steps: { type: 'array' },
    review: { type: 'object', items: { by: { type: 'uid' }, stars: { type: 'number', default: 1 } } },
    blockers: { type: 'array', items: { type: 'hash' } },
    thumbnail: { type: 'bytes' },
    photo: { type: 'file' },
    papers: { type: 'array', items: { type: 'file', maxLength: 1000 } },
  },
  indexes: ['done'],
  search: (doc: { title?: string }) => ({ title: doc.title }),
} as const

export const comment = { type: 'comment', fields: { text: { type: 'string' } } } as const

export const schemas = [team, task, comment] as const
