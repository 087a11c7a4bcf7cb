// `varve` on Node.

import { useNodeCrypto } from '../../../crypto/node.js'

useNodeCrypto()

export * from '../../../core/index.js'
export { DocumentStore, type SnapshotFile } from './document-store.js'
export { FileKeystore } from '../../storage/keystore/file-keystore.js'
export { PostgresPersistence } from '../../storage/postgres/postgres-persistence.js'
export { SqlitePersistence } from '../../storage/sqlite/sqlite-persistence.js'
export { SurrealdbPersistence } from '../../storage/surrealdb/surrealdb-persistence.js'
