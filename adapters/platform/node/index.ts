// `varve` on Node.

import { getHeapStatistics } from 'node:v8'
import { useBulk } from '../../../crypto/chunked.js'
import { NODE_BULK } from './bulk.js'
import { useNodeCrypto } from '../../../crypto/node.js'
import { useMemoryLimit } from '../../../core/state/transactions/meter.js'

useNodeCrypto()
useBulk(NODE_BULK)
// The rest is for what is decoded and written beside it, and for the other work of the process.
useMemoryLimit(Math.floor(getHeapStatistics().heap_size_limit / 4))

export * from '../../../core/index.js'
export { DocumentStore, type SnapshotFile } from './document-store.js'
export { FileKeystore } from '../../storage/keystore/file-keystore.js'
// A page's module is also loaded by the server that renders it.
export { IndexedDbKeystore } from '../../storage/indexeddb/indexeddb-keystore.js'
export { IndexedDbPersistence, type IndexedDbOptions } from '../../storage/indexeddb/indexeddb-persistence.js'
export { PostgresPersistence } from '../../storage/postgres/postgres-persistence.js'
export { SqlitePersistence } from '../../storage/sqlite/sqlite-persistence.js'
export { SurrealdbPersistence } from '../../storage/surrealdb/surrealdb-persistence.js'
