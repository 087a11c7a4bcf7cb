// Automerge's host: one document with a list of messages, in memory. Nothing is signed. A message's text is an immutable
// string, which is far cheaper than collaborative text.

import { once } from 'node:events'
import { ImmutableString, Repo } from '@automerge/automerge-repo'
import { WebSocketServerAdapter } from '@automerge/automerge-repo-network-websocket'
import { WebSocketServer } from 'ws'

export async function host(texts) {
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' })
  await once(server, 'listening')
  const repo = new Repo({ network: [new WebSocketServerAdapter(server, 600_000)] })
  const handle = repo.create({ messages: [] })
  const itemOf = (text) => ({
    author: new ImmutableString('alice'),
    text: new ImmutableString(text),
    createdAt: Date.now(),
  })
  for (let at = 0; at < texts.length; at += 1000) {
    handle.change(({ messages }) => void messages.push(...texts.slice(at, at + 1000).map(itemOf)))
  }
  return { ref: { url: handle.url, port: server.address().port, count: texts.length }, stop: () => server.close() }
}
