// Jazz's host: cojson with the chat in memory, as one stream, or with `maps`, as a list with a CoMap for each message.
// Transactions are not encrypted.

import { once } from 'node:events'
import { LocalNode } from 'cojson'
import { NapiCrypto } from 'cojson/crypto/NapiCrypto'
import { createWebSocketPeer } from 'cojson-transport-ws'
import { WebSocketServer } from 'ws'

export async function host(texts, reader, { maps = false } = {}) {
  const crypto = await NapiCrypto.create()
  const { node } = await LocalNode.withNewlyCreatedAccount({ creationProps: { name: 'Alice' }, crypto })
  const group = node.createGroup()
  group.addMember(reader, 'writer')
  const chat = maps ? group.createList() : group.createStream()
  const messages = texts.map((text) => ({ author: 'alice', text, createdAt: Date.now() }))
  if (maps) {
    const ids = messages.map((message) => group.createMap(message, null, 'trusting').id)
    for (let at = 0; at < ids.length; at += 1000) chat.appendItems(ids.slice(at, at + 1000), undefined, 'trusting')
  } else for (const message of messages) chat.push(message, 'trusting')

  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' })
  server.on('connection', (websocket) =>
    node.syncManager.addPeer(createWebSocketPeer({ id: 'reader', websocket, role: 'client', expectPings: false })),
  )
  await once(server, 'listening')
  return { ref: { id: chat.id, port: server.address().port }, stop: () => (server.close(), node.gracefulShutdown()) }
}
