// The types of `varve` for a compiler that is told of no platform, as with `moduleResolution: bundler`: the names of both.
// Nothing runs this file. Its declarations must not bring in Node's, which would change a page's own types.

import type { DocumentStore as PortableStore } from '../../../core/fronts/store/document-store.js'
import type { Storage } from '../../../core/ports/storage.js'
import type { SqliteHandle, SqliteOptions } from '../../storage/sqlite/handle.js'
import { SqlitePersistence as Sqlite } from '../../storage/sqlite/sqlite-persistence.js'
import { DocumentStore as NodeStore } from '../node/document-store.js'

export * from '../browser/index.js'
export type { SnapshotFile } from '../node/document-store.js'
export { FileKeystore } from '../../storage/keystore/file-keystore.js'
export { PostgresPersistence } from '../../storage/postgres/postgres-persistence.js'
export { SurrealdbPersistence } from '../../storage/surrealdb/surrealdb-persistence.js'

export type DocumentStore<S extends Storage = Storage> = PortableStore<S>
export const DocumentStore = NodeStore

export interface SqlitePersistence extends Storage {
  /** For reading the rendered tables. */
  readonly db: SqliteHandle
}

/** Storage in one SQLite file, on Node, Bun or Deno. It takes a path, `':memory:'`, or an open database. */
export const SqlitePersistence = Sqlite as new (source: string | object, options?: SqliteOptions) => SqlitePersistence
