// A route that keeps a store on the server, which Next bundles with no settings for it.

import { DocumentStore, PostgresPersistence, SqlitePersistence } from 'varve'

export async function POST() {
  const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
  store.registerType('note')
  const { uid } = await store.identity.create({ name: 'Ann' })
  const [, hash] = await store.add('note', { uid, text: 'Written on the server' })
  const { text } = await store.get(hash)
  await store.close()
  const { code } = await new PostgresPersistence('postgres://127.0.0.1:0/none').ready().catch((error) => error)
  return Response.json({ text, code })
}
