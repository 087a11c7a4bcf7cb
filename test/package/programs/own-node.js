// Syncs through a libp2p node of the app's own. Its modules are the installed ones, and Varve's are copies in its bundle.

import assert from 'node:assert/strict'
import { DocumentStore, SqlitePersistence } from 'varve'
import { createPeer } from 'varve/sync'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { identify } from '@libp2p/identify'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'

const relay = process.argv[2]
const libp2p = await createLibp2p({
  transports: [tcp(), circuitRelayTransport()],
  connectionEncrypters: [noise()],
  streamMuxers: [yamux()],
  services: { identify: identify() },
})

async function user(options) {
  const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
  store.registerType('note')
  const { uid } = await store.identity.create({ name: 'Ann' })
  return { store, uid, peer: await createPeer({ store, uid, ...options }) }
}

const [ann, bob, cat] = [
  await user({ libp2p, relays: [relay] }),
  await user({ listen: ['/ip4/127.0.0.1/tcp/0'] }),
  await user({ relays: [relay] }),
]
const users = Object.fromEntries([bob, cat].map(({ uid }) => [uid.toString('hex'), {}]))
await ann.store.add('note', { uid: ann.uid, share: { users } })
await ann.peer.connect(bob.peer.addresses[0])
for (const { store } of [bob, cat]) await new Promise((seen) => store.watch('note', {}, ([note]) => note && seen()))

// And the other way round: Varve's node takes the app's addresses and peer ids.
const connection = await cat.peer.libp2p.dial(multiaddr(bob.peer.addresses[0]))
assert.equal(String(connection.remotePeer), String(bob.peer.libp2p.peerId))
assert.equal(bob.peer.libp2p.getConnections(libp2p.peerId).length, 1)

for (const { store, peer } of [ann, bob, cat]) await peer.stop().then(() => store.close())
await libp2p.stop()
console.log('synced')
