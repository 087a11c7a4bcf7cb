// A worker that makes an identity and posts a message in the page's store.

import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { ok, startDiscussion, withTypes } from './chat.js'

async function post(text: string) {
  const store = withTypes(new DocumentStore({ storage: new IndexedDbPersistence('app') }))
  const { uid } = await store.identity.create({ name: 'Worker' })
  await ok(store.add('message', { uid, parent: await startDiscussion(store, uid), text }))
  await store.close()
  return 'done'
}

self.onmessage = async ({ data }) => self.postMessage(await post(data).catch(String))
