// An app that must compile, in which each marked line must not.

import {
  DocumentStore,
  extractWriteRules,
  SqlitePersistence,
  type DocumentTypeSchema,
} from '../../../adapters/platform/node/index.js'

const schema = {
  type: 'task',
  fields: {
    title: { type: 'string', required: true },
    priority: { type: 'enum', values: ['low', 'high'] },
    hours: { type: 'number' },
    tags: { type: 'array', items: { type: 'string' } },
    people: { type: 'array', items: { userId: { type: 'uid', required: true } } },
  },
  write: { '*': { allow: ['uid', { role: 'admin' }] }, $child: { note: { $create: { allow: 'any' } } } },
  render: { createdAt: 'created', updatedAt: false },
} as const satisfies DocumentTypeSchema

const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
const tasks = store.type(schema)
const { uid } = await store.identity.create({ name: 'Alice' })

const [errors, hash] = await tasks.add({
  uid,
  title: 'a',
  priority: 'low',
  people: [{ userId: uid }],
  write: extractWriteRules(schema),
})
if (errors) throw new Error(errors[0]?.message)
await tasks.edit(
  uid,
  { hash, 'people.userId': uid },
  { $inc: { hours: 1 }, $push: { tags: { $each: ['x'] } }, $set: { 'people.$.userId': uid } },
)
const [task] = await tasks.query({
  where: { priority: { $in: ['high'] }, tags: 'x', created: { $gt: new Date() } },
  orderBy: { hours: 'desc' },
})
export const read: [string, 'low' | 'high' | undefined, number, string] = [
  task!.title,
  task!.priority,
  task!.created,
  task!.hash.toString('hex'),
]
store.storage.db.prepare('SELECT 1').all()

// @ts-expect-error a required field is missing
await tasks.add({ uid })
// @ts-expect-error the field is not in the schema
await tasks.add({ uid, title: 'a', titel: 'b' })
// @ts-expect-error the value is not in the enum
await tasks.add({ uid, title: 'a', priority: 'urgent' })
// @ts-expect-error an item lacks a required field
await tasks.add({ uid, title: 'a', people: [{}] })
// @ts-expect-error the value is not in the enum
await tasks.edit(uid, { hash }, { $set: { priority: 'urgent' } })
// @ts-expect-error text cannot be incremented
await tasks.edit(uid, { hash }, { $inc: { title: 1 } })
// @ts-expect-error the item is of the wrong type
await tasks.edit(uid, { hash }, { $push: { tags: 1 } })
// @ts-expect-error the field is not in the schema
await tasks.query({ where: { priorty: 'low' } })
// @ts-expect-error the schema drops this timestamp
export const dropped = task!.updatedAt
await tasks.countBy('priority', { where: { $or: [{ tags: { $all: ['x'] } }, { hours: { $exists: false } }] } })
// @ts-expect-error the value is not in the enum
await tasks.count({ where: { $or: [{ priority: { $nin: ['urgent'] } }] }, deleted: true })
// @ts-expect-error the field is not in the schema
await tasks.countBy('priorty')
