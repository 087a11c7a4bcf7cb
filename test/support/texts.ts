// People who edit one format 2 document, each on a clock of their own, and exchange changes when a test says so.

import { expect } from 'vitest'
import { ok } from './people.js'
import { reader } from './sealed.js'

export const padSchema = {
  type: 'pad',
  fields: {
    notes: { type: 'text' },
    form: { type: 'object', items: { intro: { type: 'text', default: 'Dear ,' } } },
    rows: {
      type: 'array',
      temporal: { table: 'pad_rows', key: 'id' },
      items: { id: { type: 'string' }, body: { type: 'text' } },
    },
    members: {
      type: 'array',
      membership: { userField: 'userId', roleField: 'role', roleHierarchy: ['admin', 'member'] },
      items: { userId: { type: 'uid' }, role: { type: 'enum', values: ['admin', 'member'] } },
    },
  },
}

const write = { '*': { role: 'member' }, $delete: { role: 'member' }, members: { role: 'admin' } }

export async function pad(fields = {}, { count = 2, sealed = false, admins = 1, more = {} } = {}) {
  let now = Date.now() - 3_600_000
  const people = await Promise.all(
    Array.from({ length: count }, (_, i) => reader(`P${i}`, { clock: () => (now += 2) })),
  )
  const send = async (from, to) => void (await to.store.importBundle(await from.store.exportBundle()))
  const sync = async () => {
    for (const other of people.slice(1)) await send(other, people[0])
    for (const other of people.slice(1)) await send(people[0], other)
  }
  for (const { store } of people) await store.registerType({ ...padSchema, fields: { ...padSchema.fields, ...more } })
  await sync()
  const members = people.map(({ uid }, i) => ({ userId: uid, role: i < admins ? 'admin' : 'member' }))
  const hash = await ok(people[0].store.add('pad', { uid: people[0].uid, members, write, ...fields }, { sealed }))
  await sync()
  const editors = people.map(({ store, uid, path }) => ({
    store,
    uid,
    path,
    read: async () => (await store.versioned([await store.get(hash)]))[0],
    edit: (update, options) => ok(store.edit(uid, { hash }, update, options)),
    splice: (at, remove, insert, path = 'notes') =>
      ok(store.edit(uid, { hash }, { $splice: { [path]: { at, remove, insert } } })),
    save: (base, changed) => ok(store.save(uid, hash, { ...base, ...changed }, { base: base._version })),
    undo: (change) => ok(store.undo(uid, change)),
    text: (path = 'notes', options) => store.text(hash, path, options),
  }))
  /** Syncs everyone, and gives the document that all then show. */
  const merged = async () => {
    await sync()
    const [first, ...others] = await Promise.all(editors.map((each) => each.read()))
    for (const other of others) expect(other).toEqual(first)
    return first
  }
  return { hash, editors, send, merged }
}
