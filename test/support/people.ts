// Stores on SQLite files with an identity each, and the discussion that many tests share.

import { mkdtempSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { DocumentStore, extractWriteRules, SqlitePersistence } from '../../adapters/platform/node/index.js'

export const discussionSchema = {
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
    $child: {
      message: { $create: { allow: 'any' }, '*': { allow: 'uid' }, $delete: { allow: ['uid', { role: 'admin' }] } },
    },
  },
} as const

export const messageSchema = {
  type: 'message',
  fields: { text: { type: 'string' } },
  share: { ref: 'parent' },
} as const

/** Unlike `rmSync`, `rm` lists the folder again at each try, so it outlasts an engine or a browser that is still writing. */
export const removeFolder = (folder: string) => rm(folder, { recursive: true, force: true, maxRetries: 10 })

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-test-'))
  onTestFinished(() => removeFolder(folder))
  return folder
}

/** A clock that all stores of a test file share, and that rises with every reading. */
let now = Date.UTC(2026, 0, 1)
export const tick = () => (now += 1000)

export function openStore(path = join(scratchFolder(), 'varve.db'), options = {}) {
  const store = new DocumentStore({ storage: new SqlitePersistence(path), clock: tick, ...options })
  onTestFinished(() => store.close())
  store.registerType(discussionSchema)
  store.registerType(messageSchema)
  return store
}

export async function ok(write) {
  const [errors, value] = await write
  expect(errors).toBeNull()
  return value
}

export async function refused(write) {
  const [errors, value] = await write
  expect(value).toBeNull()
  return errors[0]
}

export function actingAs(store, uid) {
  const voids = []
  store.on('void', (event) => voids.push(event))
  const edit = (hash, update, match = {}) => ok(store.edit(uid, { hash, ...match }, update))
  return {
    store,
    uid,
    voids,
    edit,
    start: (others = [], fields = {}) => {
      const members = [{ userId: uid, role: 'admin' }, ...others.map(([who, role]) => ({ userId: who.uid, role }))]
      return ok(
        store.add('discussion', { uid, name: 'Trip', members, write: extractWriteRules(discussionSchema), ...fields }),
      )
    },
    post: (parent, text, fields = {}) => ok(store.add('message', { uid, parent, text, ...fields })),
    admit: (hash, who, role = 'member') => edit(hash, { $push: { members: { userId: who.uid, role } } }),
    remove: (hash, who) => edit(hash, { $pull: { members: { userId: who.uid } } }),
    texts: async () => (await store.query('message')).map((message) => message.text),
    status: async (change) => (await store.explain(change)).status,
    /** Hands over what the gate lets the other pull. */
    serve: async (other) => other.store.importBundle(await store.exportBundle({ for: other.uid })),
    /** Hands over everything, as someone who ignores the gate would. */
    leak: async (other) => other.store.importBundle(await store.exportBundle()),
  }
}

export async function person(name, options = {}) {
  const path = join(scratchFolder(), 'varve.db')
  const store = openStore(path, options)
  const { uid, recoveryPhrase } = await store.identity.create({ name })
  return { ...actingAs(store, uid), path, recoveryPhrase }
}

export const people = (...names) => Promise.all(names.map((name) => person(name)))

/** Links a new device to someone's identity. */
export async function deviceOf(owner, { manager = false } = {}) {
  const store = openStore()
  const request = await store.identity.requestLink({ name: 'phone' })
  const { uid, signerId } = await store.identity.acceptLink(
    await owner.store.identity.approveLink(owner.uid, request, { manager }),
  )
  return { ...actingAs(store, uid), signerId }
}
