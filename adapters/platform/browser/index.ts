// `varve` in a browser or a worker.

export * from '../../../core/index.js'
export { IndexedDbKeystore } from '../../storage/indexeddb/indexeddb-keystore.js'
export { IndexedDbPersistence, type IndexedDbOptions } from '../../storage/indexeddb/indexeddb-persistence.js'
