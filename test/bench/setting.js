// What the benchmarks of Varve alone share: stores with default options, and a chat.

const members = {
  type: 'array',
  membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
  temporal: { table: 'discussion_members', key: 'userId' },
  items: { userId: { type: 'uid' }, role: { type: 'enum', values: ['admin', 'member'] } },
}

export async function ok(write) {
  const [errors, value] = await write
  if (errors) throw new Error(errors[0].message)
  return value
}

/** The store at a path, with its identity, which is made if need be. `varve` may be another build's exports. */
export async function open(path, options = {}, varve = undefined) {
  const { DocumentStore, SqlitePersistence } = varve ?? (await import('varve'))
  const store = new DocumentStore({ storage: new SqlitePersistence(path), ...options })
  store.registerType({ type: 'discussion', fields: { members } })
  store.registerType({ type: 'message', fields: { text: { type: 'string' } }, share: { ref: 'parent' } })
  const { uid } = (await store.identity.list())[0] ?? (await store.identity.create({ name: 'bench' }))
  const discussion = (others = []) => ({
    uid,
    members: [{ userId: uid, role: 'admin' }, ...others.map((userId) => ({ userId, role: 'member' }))],
    write: { $child: { message: { $create: { role: 'member' } } } },
  })
  return {
    store,
    uid,
    discussion,
    start: (others, how) => ok(store.add('discussion', discussion(others), how)),
    message: (parent) => ({ uid, parent, text: 'x'.repeat(100) }),
    async addMany(type, count, make) {
      for (let left = count; left > 0; left -= 1000)
        await ok(store.addMany(type, Array.from({ length: Math.min(left, 1000) }, make)))
    },
    serve: (other) => other.store.importBundle(store.streamBundle({ for: other.uid })),
  }
}
