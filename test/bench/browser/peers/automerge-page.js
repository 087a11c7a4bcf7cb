// Automerge in the page: automerge-repo with its IndexedDB storage.

import { automergeWasmBase64 } from '@automerge/automerge/automerge.wasm.base64'
import { WebSocketClientAdapter } from '@automerge/automerge-repo-network-websocket'
import { IndexedDBStorageAdapter } from '@automerge/automerge-repo-storage-indexeddb'
import { initializeBase64Wasm, Repo } from '@automerge/automerge-repo/slim'
import { watched } from '../stopwatch.js'

const open = (...network) => new Repo({ storage: new IndexedDBStorageAdapter(), network })
let chatUrl

export async function prepare() {
  await initializeBase64Wasm(automergeWasmBase64)
}

export function receive({ url, port, count }) {
  chatUrl = url
  return watched(async () => {
    const repo = open(new WebSocketClientAdapter(`ws://127.0.0.1:${port}`))
    const handle = await repo.find(url)
    while (!(handle.doc().messages?.length >= count)) await new Promise((resume) => handle.once('change', resume))
    await repo.flush()
  })
}

export async function stored() {
  // `flush` does not wait for a save that the repo has begun by itself.
  await new Promise((resume) => setTimeout(resume, 1000))
  return (await open().find(chatUrl)).doc().messages.map(({ text }) => String(text))
}
