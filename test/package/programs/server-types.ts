// A server's program, for a compiler that is not told of Node.

import { DocumentStore, FileKeystore, PostgresPersistence, SqlitePersistence } from 'varve'
import { createHandler } from 'varve/http'
import { createPeer, createRelay, type Relay } from 'varve/sync'

const store = new DocumentStore({ storage: new SqlitePersistence('app.db'), keystore: new FileKeystore('keys') })
const { uid } = await store.identity.create({ name: 'Ann' })
export const rows: unknown[] = store.storage.db.prepare('SELECT * FROM note WHERE uid = ?').all(uid)
export const file: string = (await store.snapshot('note')).file
export const relay: Relay = await createRelay({ store: new DocumentStore({ storage: new PostgresPersistence('') }) })
export const id: string = (await createPeer({ store, uid })).libp2p.peerId.toString() + uid.toString('hex')
export const handle = (options: Parameters<typeof createHandler>[0]) => createHandler({ ...options, store })

// @ts-expect-error The names have their types.
new SqlitePersistence(7)
