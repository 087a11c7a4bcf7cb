// Yjs on y-leveldb: each transaction's update is stored, and they are merged into one at a close.

import { randomUUID } from 'node:crypto'
import { LeveldbPersistence } from 'y-leveldb'
import * as Y from 'yjs'

export function open(folder) {
  const storage = new LeveldbPersistence(folder)
  const docs = new Map()
  const edited = new Set()
  const load = async (name) => docs.get(name) ?? docs.set(name, await storage.getYDoc(name)).get(name)
  return {
    create: randomUUID,
    async splice(name, { at, remove, insert }) {
      const doc = await load(name)
      let stored
      const store = (update) => (stored = storage.storeUpdate(name, update))
      doc.on('update', store)
      doc.transact(() => {
        doc.getText().delete(at, remove)
        doc.getText().insert(at, insert)
      })
      doc.off('update', store)
      edited.add(name)
      await stored
    },
    read: async (name) => (await load(name)).getText().toString(),
    send: async (name) => Y.encodeStateAsUpdate(await load(name)),
    async receive(name, update) {
      Y.applyUpdate(await load(name), update)
      await storage.storeUpdate(name, update)
      return name
    },
    async close() {
      for (const name of edited) await storage.flushDocument(name)
      await storage.destroy()
    },
  }
}
