// Varve in the page. Each message has one indexed field and search words.

import { DocumentStore, IndexedDbPersistence } from 'varve'
import { createPeer } from 'varve/sync'
import { withTypes } from '../../adapters/platform/browser/chat.js'
import { watched } from './stopwatch.js'

const open = () => withTypes(new DocumentStore({ storage: new IndexedDbPersistence('app'), format: 2 }))
let store, uid, peer

export async function prepare() {
  store = open()
  ;({ uid } = await store.identity.create({ name: 'Bob' }))
  return { uid: [...uid], bundle: [...(await store.exportBundle())] }
}

export function receive(relay) {
  return watched(async () => {
    peer = await createPeer({ store, uid, relays: [relay] })
    await peer.synced()
  })
}

export async function stored() {
  await peer.stop()
  await store.close()
  store = open()
  const texts = (await store.query('message')).map(({ text }) => text)
  const found = await store.find(texts.at(-1))
  if (!found.length) throw new Error('The last message is not in the search index')
  return texts
}

/** The medians, in milliseconds, of what a user does next. */
export async function afterwards() {
  const [{ hash: parent }] = await store.query('discussion')
  const median = async (count, work, between) => {
    const times = []
    for (let n = 0; n < count; n++) {
      await between?.()
      const start = performance.now()
      await work(n)
      times.push(performance.now() - start)
    }
    return times.sort((a, b) => a - b)[count >> 1]
  }
  const latest = () =>
    (store = open()).query('message', { where: { parent }, orderBy: { createdAt: 'desc' }, limit: 50 })
  const write = async (n) => {
    const [errors] = await store.add('message', { uid, parent, text: `Reply ${n}` })
    if (errors) throw new Error(errors[0].message)
  }
  const reopen = await median(9, latest, () => store.close())
  return { reopen, write: await median(99, write), find: await median(9, (n) => store.find(`${100 + n}`)) }
}
