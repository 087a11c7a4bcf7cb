// `varve` in a browser or a worker.

export * from '../../core/index.js'
export { IndexedDbKeystore } from '../indexeddb/indexeddb-keystore.js'
export { IndexedDbPersistence, type IndexedDbOptions } from '../indexeddb/indexeddb-persistence.js'
