// automerge-repo: one document with a list of messages, on its file storage. Nothing is signed. A message's text is an
// immutable string, which is far cheaper than collaborative text.

import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { ImmutableString, Repo } from '@automerge/automerge-repo'
import { WebSocketClientAdapter, WebSocketServerAdapter } from '@automerge/automerge-repo-network-websocket'
import { NodeFSStorageAdapter } from '@automerge/automerge-repo-storage-nodefs'
import { WebSocketServer } from 'ws'
import { timed } from '../../clock.js'
import { COUNT, LATEST, messageOf, writing } from '../workload.js'

const open = (folder, ...network) => new Repo({ storage: new NodeFSStorageAdapter(folder), network })
const textsIn = (handle, last = COUNT) =>
  handle
    .doc()
    .messages.slice(-last)
    .map(({ text }) => String(text))

/** `flush` does not wait for a save that the repo has begun by itself. */
async function saved(repo) {
  await sleep(1000)
  await repo.flush()
}

function itemOf(n) {
  const { author, text, createdAt } = messageOf(n)
  return { author: new ImmutableString(author), text: new ImmutableString(text), createdAt }
}

export async function write(folders, size) {
  const repo = open(folders.writer)
  const handle = repo.create({ messages: [] })
  const ms = await writing(size, (numbers) => {
    handle.change(({ messages }) => void messages.push(...numbers.map(itemOf)))
    return repo.flush()
  })
  const texts = textsIn(handle)
  await saved(repo)
  return { ms, texts, ref: handle.url }
}

export async function host(folders, ref) {
  const server = new WebSocketServer({ port: 0, host: '127.0.0.1' })
  await once(server, 'listening')
  await open(folders.writer, new WebSocketServerAdapter(server, 600_000)).find(ref)
  return server.address().port
}

export async function receive(folders, ref, port, measured) {
  let repo, handle
  const ms = await timed(async () => {
    repo = open(folders.reader, new WebSocketClientAdapter(`ws://127.0.0.1:${port}`))
    handle = await repo.find(ref)
    while (!(handle.doc().messages?.length >= COUNT)) await new Promise((resume) => handle.once('change', resume))
  })
  measured()
  await saved(repo)
  return { ms, texts: textsIn(handle) }
}

export async function reopen(folders, ref) {
  let texts
  const ms = await timed(async () => (texts = textsIn(await open(folders.reader).find(ref), LATEST)))
  return { ms, texts }
}
