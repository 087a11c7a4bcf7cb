// The page of the tests of `varve/app`.

import { openApp } from '../../../../adapters/platform/browser/app.js'
import { schemas } from '../../app/tracker.js'

export { IndexedDbKeystore } from '../../../../adapters/storage/indexeddb/indexeddb-keystore.js'

export async function open(relays = []) {
  return (globalThis.tracker = await openApp({ name: 'tracker', schemas, relays })).me
}

/** What a key database holds among its secrets. */
export async function secretsIn(name: string) {
  const answer = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)))
  const db = await answer(indexedDB.open(name))
  const all = await answer(db.transaction('secrets').objectStore('secrets').getAll())
  db.close()
  return all.map((each) =>
    each instanceof CryptoKey ? `${each.algorithm.name}, extractable: ${each.extractable}` : 'bytes',
  )
}
