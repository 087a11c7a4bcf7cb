// A page's program. Though it sees the names of Node's entry too, it must not be given Node's globals.

import { DocumentStore, IndexedDbPersistence } from 'varve'
import { openApp } from 'varve/app'
import { createPeer, type Peer } from 'varve/sync'

const store = new DocumentStore({ storage: new IndexedDbPersistence('app') })
const { uid } = await store.identity.create({ name: 'Ann' })
const peer: Peer = await createPeer({ store, uid })
const timer: number = setTimeout(() => peer.isLeader)
export const beneath: DocumentStore = (await openApp({ name: 'app', schemas: [] })).store

// @ts-expect-error In a browser, bytes are no Buffer.
uid.readUInt8(timer)
