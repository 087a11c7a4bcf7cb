// What the tracker stores, and who may write it.

const team = {
  type: 'team',
  fields: {
    name: { type: 'string', required: true },
    order: { type: 'array', items: { type: 'hash' }, default: [] },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
    },
  },
  write: {
    '*': { allow: { role: 'admin' } },
    order: { allow: { role: 'member' } },
    $child: { task: { $create: { allow: { role: 'member' } }, '*': { allow: { role: 'member' } } } },
  },
} as const

const task = {
  type: 'task',
  fields: {
    title: { type: 'string', required: true },
    done: { type: 'boolean', default: false },
    description: { type: 'text' },
    attachment: { type: 'file' },
  },
} as const

export const schemas = [team, task] as const
