// Varve in the page. Each message has one indexed field and search words.

import { DocumentStore, IndexedDbPersistence } from 'varve'
import { createPeer } from 'varve/sync'
import { ok, withTypes } from '../../adapters/platform/browser/chat.js'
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
  const latest = { where: { parent }, orderBy: { createdAt: 'desc' }, limit: 50 }
  const messages = await store.query('message')
  // Far apart, so that no two were stored together.
  const edited = (n) => ({ hash: messages[Math.floor((n * messages.length) / 25)].hash })
  const edit = (n) => ok(store.edit(uid, edited(n), { $set: { text: `Edited at ${performance.now()}` } }))
  return {
    'reopen, and read the latest 50': await median(
      15,
      () => (store = open()).query('message', latest),
      () => store.close(),
    ),
    'read the latest 50 again': await median(25, () => store.query('message', latest)),
    'read 50 in the order of their text': await median(25, (n) =>
      store.query('message', { where: { text: { $gte: messages[n].text } }, orderBy: { text: 'asc' }, limit: 50 }),
    ),
    'read all': await median(3, () => store.query('message')),
    'find a rare word': await median(25, (n) => store.find(`${1000 + n}`)),
    'find a common word': await median(3, () => store.find(messages[0].text.match(/[a-z]+/i)[0])),
    'add a message': await median(99, (n) => ok(store.add('message', { uid, parent, text: `Reply ${n}` }))),
    'edit one that was synced': await median(25, edit),
    'edit it again': await median(25, edit),
  }
}
