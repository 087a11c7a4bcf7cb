// `varve` on Node.

import { useNodeCrypto } from '../../crypto/node.js'

useNodeCrypto()

export * from '../../core/index.js'
export { DocumentStore, type SnapshotFile } from './document-store.js'
export { FileKeystore } from '../keystore/file-keystore.js'
export { PostgresPersistence } from '../postgres/postgres-persistence.js'
export { SqlitePersistence } from '../sqlite/sqlite-persistence.js'
export { SurrealdbPersistence } from '../surrealdb/surrealdb-persistence.js'
