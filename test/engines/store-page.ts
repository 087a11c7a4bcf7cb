// The page of the contracts, the vectors, the keys and the mend.

import { openDB } from 'idb'
import { toId } from '../../crypto/bytes.js'
import { verify } from '../../crypto/signature.js'
import { verifyMany } from '../../crypto/verify-many.js'
import { parseChange } from '../../core/format/changes/parse-change.js'
import {
  DocumentStore,
  fromHex,
  IndexedDbKeystore,
  IndexedDbPersistence,
  toHex,
} from '../../adapters/platform/browser/index.js'
import { withTypes } from '../adapters/platform/browser/chat.js'

export { keystoreContract, optionalStorageContract, storageContract } from '../../adapters/testing/index.js'
export { LATER } from '../../adapters/storage/indexeddb/indexeddb-persistence.js'
export * from '../adapters/platform/browser/chat.js'
export { exercisePacks } from '../adapters/storage/indexeddb/exercise-packs.js'
export { sealingAnswers } from '../crypto/sealing-answers.js'
export { answers, signedOf } from '../crypto/answers.js'
export { fromHex, IndexedDbPersistence, toHex, verifyMany }

export const warnings = []
export const changeOf = (hex: string) => parseChange(fromHex(hex))

export function open(name: string) {
  const store = withTypes(new DocumentStore({ storage: new IndexedDbPersistence(name, { persist: false }) }))
  store.on('warning', (warning) => warnings.push(warning))
  return store
}

/** Takes changes with no look at their signatures. */
export async function believe(store, changes: string[]) {
  const offered = changes.map((hex) => ({ change: changeOf(hex), weight: 0 }))
  await store.replica
    .intake({ from: 'backup' })
    .take(offered, offered, { added: [], known: 0, rejected: [], lacking: [] })
}

/** Leaves a database as the release would have, with no marks. */
export async function unmark(name: string) {
  const db = await openDB(name)
  await db.delete('notices', IDBKeyRange.upperBound(-1))
  db.close()
}

/** Makes a device's keys, and tries them through another handle. Gives how they are stored. */
export async function tryNewKeys(name: string) {
  const [maker, user] = [new IndexedDbKeystore(name), new IndexedDbKeystore(name)]
  const id = await maker.generate('device', undefined)
  const sealingKey = toHex((await maker.sealer(id)).publicKey)
  const [publicKey, message] = [Uint8Array.from(id, (byte) => byte.charCodeAt(0)), Uint8Array.of(1)]
  const signature = await (await user.signer(toId(publicKey))).sign(message)
  const works = verify({ publicKey, message, signature }) && toHex((await user.sealer(id)).publicKey) === sealingKey
  const db = await openDB(name)
  const signing = (await db.getAll('keys')).map(({ secret }) => secret.constructor.name)
  const sealing = (await db.getAll('secrets')).map((secret) => secret.constructor.name)
  db.close()
  await Promise.all([maker.close(), user.close()])
  return { works, signing, sealing }
}

/** Runs work while a method is replaced. `standIn` is given the real one, and the arguments. */
export async function whileReplacing(target, method: string, standIn, work) {
  const real = target[method]
  target[method] = function (...args) {
    return standIn(real.bind(this), ...args)
  }
  try {
    return await work()
  } finally {
    target[method] = real
  }
}
