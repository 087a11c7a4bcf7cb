// A discussion's types, and an account of a store's contents that is the same on every platform.

import { toHex } from '../../../../crypto/bytes.js'
import { extractWriteRules } from '../../../../core/index.js'

const discussion = {
  type: 'discussion',
  fields: {
    name: { type: 'string' },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
      temporal: { table: 'discussion_members', key: 'userId' },
      items: { userId: { type: 'uid', required: true }, role: { type: 'enum', values: ['admin', 'member'] } },
    },
  },
  write: {
    '*': { allow: { role: 'admin' } },
    $child: { message: { $create: { allow: 'any' }, '*': { allow: 'uid' } } },
  },
} as const

const message = {
  type: 'message',
  fields: { text: { type: 'string' } },
  indexes: ['text'],
  share: { ref: 'parent' },
} as const

export function withTypes(store) {
  void store.registerType(discussion)
  void store.registerType(message, { search: (doc) => ({ text: [doc.text] }) })
  return store
}

export async function ok(write) {
  const [errors, value] = await write
  if (errors) throw new Error(errors[0].message)
  return value
}

export function startDiscussion(store, uid, others = []) {
  const members = [{ userId: uid, role: 'admin' }, ...others.map((userId) => ({ userId, role: 'member' }))]
  return ok(store.add('discussion', { uid, name: 'Trip', members, write: extractWriteRules(discussion) }))
}

export const texts = async (store) => (await store.query('message')).map((message) => message.text)

export async function account(store) {
  await store.internals.later.load()
  const verdicts = {}
  for (const { id, length } of await store.replica.listSpaces({ limit: 100 })) {
    for (const change of await store.replica.logHeaders(id, 0, length)) {
      const hash = toHex(Uint8Array.from(change.id, (byte) => byte.charCodeAt(0)))
      verdicts[hash] = (await store.explain(hash)).status
    }
  }
  const contents = {
    verdicts,
    discussions: await store.query('discussion'),
    messages: await store.query('message'),
    byText: await store.query('message', { where: { text: { $gte: 'G' } }, orderBy: { text: 'desc' } }),
    members: await store.temporal('discussion_members'),
    found: (await store.find('grüß')).map(toHex).sort(),
  }
  return JSON.parse(
    JSON.stringify(contents, function (key, json) {
      return this[key] instanceof Uint8Array ? toHex(this[key]) : json
    }),
  )
}
