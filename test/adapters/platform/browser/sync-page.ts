// The page of the sync tests: a store, a peer, and the sync status as React shows it.

import { createElement } from 'react'
import { createRoot } from 'react-dom/client'
import { toHex } from '../../../../crypto/bytes.js'
import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { createPeer } from '../../../../adapters/platform/browser/sync.js'
import { webRTC } from '../../../../adapters/platform/webrtc/index.js'
import { useSyncStatus, VarveProvider } from '../../../../adapters/ui/react/index.js'
import { withTypes } from './chat.js'

export { LATER } from '../../../../adapters/storage/indexeddb/indexeddb-persistence.js'
export * from './chat.js'
export { createPeer }

export const store = withTypes(new DocumentStore({ storage: new IndexedDbPersistence('app') }))

export async function signIn() {
  const { uid } = (await store.identity.list())[0] ?? (await store.identity.create({ name: 'Someone' }))
  return toHex((globalThis.uid = uid))
}

export async function start(relay: string, withWebRtc = false) {
  await signIn()
  const peer = (globalThis.peer = await createPeer({
    store,
    uid,
    relays: [relay],
    direct: withWebRtc ? webRTC() : undefined,
  }))
  const Status = () => (useSyncStatus().online ? 'online' : 'offline')
  createRoot(document.getElementById('root')!).render(
    createElement(VarveProvider, { store, peer }, createElement(Status)),
  )
  return { uid: toHex(uid), address: peer.addresses[0] }
}

export const bytes = (hex: string) => Uint8Array.from(hex.match(/../g)!, (byte) => parseInt(byte, 16))
