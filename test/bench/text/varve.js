// Varve with default options: a note in a SQLite file, with its table current and every change signed.

import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from 'varve'
import { ok } from '../setting.js'

export function open(folder, { sealed }) {
  const store = new DocumentStore({ storage: new SqlitePersistence(join(folder, 'varve.db')), format: 2 })
  store.registerType({ type: 'note', fields: { text: { type: 'text' } } })
  let uid
  const me = async () =>
    (uid ??= ((await store.identity.list())[0] ?? (await store.identity.create({ name: 'a' }))).uid)
  return {
    async introduce() {
      return { uid: (await me()).toString('hex'), bundle: await store.exportBundle() }
    },
    async create(reader) {
      if (reader) await store.importBundle(reader.bundle)
      const share = { users: reader ? { [reader.uid]: {} } : {} }
      return (await ok(store.add('note', { uid: await me(), text: '', share }, { sealed }))).toString('hex')
    },
    splice: async (hash, splice) => ok(store.edit(await me(), { hash }, { $splice: { text: splice } })),
    read: async (hash) => (await store.get(hash)).text,
    send: (_, reader) => store.exportBundle({ for: reader.uid }),
    receive: (hash, bundle) => store.importBundle(bundle).then(() => hash),
    close: () => store.close(),
  }
}
