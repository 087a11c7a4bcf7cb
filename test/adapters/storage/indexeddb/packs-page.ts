// The page of the tests of runs and packs: a chat that was written in one commit, and ways to look into its database.

import { openDB } from 'idb'
import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { LATER } from '../../../../adapters/storage/indexeddb/indexeddb-persistence.js'
import { ok, startDiscussion, withTypes } from '../../platform/browser/chat.js'

export { wipe } from '../../../../core/fronts/store/wiping.js'
export { emptyCommit } from '../../../../core/ports/storage.js'
export * from '../../platform/browser/chat.js'
export * from '../../platform/browser/dump.js'
export { IndexedDbPersistence }

export const open = () =>
  withTypes(new DocumentStore({ storage: new IndexedDbPersistence('app'), format: 2, eraseAfter: 0 }))

export async function chatOf(count: number) {
  await LATER.load()
  const store = open()
  const { uid } = await store.identity.create({ name: 'Alice' })
  const parent = await startDiscussion(store, uid)
  const messages = Array.from({ length: count }, (_, n) => ({ uid, parent, text: `Number ${n} secret${n}x` }))
  return { store, uid, parent, hashes: await ok(store.addMany('message', messages)) }
}

export async function counts({ db }) {
  const names = ['log', 'runs', 'documents', 'search', 'packs']
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await db.count(name)])))
}

/** The object stores in which some text stands, as text or as bytes. */
export async function storesWith(name: string, text: string) {
  const db = await openDB(name)
  const transaction = db.transaction(db.objectStoreNames)
  const spelled = (_, value) => (value instanceof Uint8Array ? new TextDecoder().decode(value) : value)
  const found = []
  for (const store of db.objectStoreNames) {
    if (JSON.stringify(await transaction.objectStore(store).getAll(), spelled).includes(text)) found.push(store)
  }
  db.close()
  return found
}

/** How many runs and packs some work is given. */
export async function recordsRead(work: () => Promise<unknown>) {
  const original = Object.getOwnPropertyDescriptor(IDBRequest.prototype, 'result')
  const seen = new Set()
  Object.defineProperty(IDBRequest.prototype, 'result', {
    get() {
      const result = original.get.call(this)
      for (const value of [result].flat()) if (value?.ids) seen.add(value.ids[0])
      return result
    },
  })
  await work().finally(() => Object.defineProperty(IDBRequest.prototype, 'result', original))
  return seen.size
}
