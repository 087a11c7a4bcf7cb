// The page that stores format 2's story in IndexedDB, and reads it there, as the device whose key file it is given.

import { DocumentStore, IndexedDbPersistence, MemoryKeystore } from '../../adapters/platform/browser/index.js'
import { fromHex, toId } from '../../crypto/bytes.js'
import { END, withTypes } from './format-2-account.js'

export * from '../adapters/platform/browser/dump.js'
export { LATER } from '../../adapters/storage/indexeddb/indexeddb-persistence.js'
export { account } from './format-2-account.js'

/** A browser's own keys cannot be exported, so no dump can hold them. */
class GivenKeystore extends MemoryKeystore {
  static async from({ keys, secrets }) {
    const keystore = new GivenKeystore()
    const id = (hex) => hex && toId(fromHex(hex))
    await keystore.update((seeds) => {
      for (const { publicKey, role, uid, seed } of keys)
        seeds.keys.push({ publicKey: id(publicKey), role, uid: id(uid), seed: fromHex(seed) })
      for (const [name, secret] of secrets) seeds.secrets.set(name, fromHex(secret))
    })
    return keystore
  }
}

export async function open(keyFile: string) {
  const keystore = await GivenKeystore.from(JSON.parse(keyFile))
  return withTypes(
    new DocumentStore({ storage: new IndexedDbPersistence('app'), keystore, clock: () => END, format: 2 }),
  )
}
