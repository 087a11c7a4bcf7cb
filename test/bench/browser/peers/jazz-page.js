// Jazz in the page: cojson with its WASM crypto and its IndexedDB storage.

import { LocalNode } from 'cojson'
import { WasmCrypto } from 'cojson/crypto/WasmCrypto'
import { getIndexedDBStorage } from 'cojson-storage-indexeddb'
import { createWebSocketPeer } from 'cojson-transport-ws'
import { watched } from '../stopwatch.js'

let crypto, account, chatId

export async function prepare() {
  crypto = await WasmCrypto.create()
  const storage = await getIndexedDBStorage()
  account = await LocalNode.withNewlyCreatedAccount({ creationProps: { name: 'Bob' }, crypto, storage })
  return account.node.getCurrentAgent().currentAgentID()
}

async function load(node, maps) {
  const { core } = await node.load(chatId)
  await core.waitForFullStreaming()
  const chat = core.getCurrentContent()
  if (!maps) return { ids: [chatId], texts: chat.getSingleStream().map(({ text }) => text) }
  const messages = await Promise.all(chat.asArray().map((id) => node.load(id)))
  return { ids: [chatId, ...chat.asArray()], texts: messages.map((message) => message.get('text')) }
}

export function receive({ id, port }, { maps } = {}) {
  const { node } = account
  chatId = id
  return watched(async () => {
    const websocket = new WebSocket(`ws://127.0.0.1:${port}`)
    node.syncManager.addPeer(createWebSocketPeer({ id: 'host', websocket, role: 'server', expectPings: false }))
    const { ids } = await load(node, maps)
    await Promise.all(ids.map((id) => node.syncManager.waitForStorageSync(id)))
  })
}

export async function stored({ maps } = {}) {
  const { node, accountID, accountSecret } = account
  await node.gracefulShutdown()
  const storage = await getIndexedDBStorage()
  return (await load(await LocalNode.withLoadedAccount({ accountID, accountSecret, crypto, peers: [], storage }), maps))
    .texts
}
