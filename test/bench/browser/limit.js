// What the limit is given: the changes that Varve makes of the chat.

import { DocumentStore, SqlitePersistence } from 'varve'
import { ok, startDiscussion, withTypes } from '../../adapters/platform/browser/chat.js'

export async function host(texts) {
  const store = withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:'), format: 2 }))
  const { uid } = await store.identity.create({ name: 'Alice' })
  const parent = await startDiscussion(store, uid)
  await ok(
    store.addMany(
      'message',
      texts.map((text) => ({ uid, parent, text })),
    ),
  )
  const [{ header, payload, placement }] = await store.storage.log(parent.toString('latin1'), texts.length, Infinity)
  await store.close()
  return { ref: { texts, signedBytes: header.length, entryBytes: header.length + payload.length + placement.length } }
}
