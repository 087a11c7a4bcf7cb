// The page of the tests of tabs and sync. A worker loads it too.

import { openApp } from '../../adapters/platform/browser/app.js'
import { IndexedDbPersistence } from '../../adapters/platform/browser/index.js'
import { webRTC } from '../../adapters/platform/webrtc/index.js'
import { schemas } from '../adapters/app/tracker.js'

export { IndexedDbPersistence, openApp, webRTC }

/** What the app has been told. */
export const seen = { warnings: [], titles: undefined }

export async function open(relays = []) {
  const storage = new IndexedDbPersistence('tracker', { persist: false })
  const tracker = (globalThis.tracker = await openApp({ storage, schemas, relays, eraseAfter: 0 }))
  tracker.on('warning', (warning) => seen.warnings.push(warning))
  tracker.watch('task', {}, (tasks) => (seen.titles = tasks.map(({ title }) => title).sort()))
  return tracker.me
}

/** Resolves once the relay has it. */
export async function addTask(title: string) {
  const [{ hash }] = await tracker.query('team')
  await tracker.add('task', { parent: hash, title })
  await tracker.synced()
}

export const isOnline = () => tracker.peer.status().some(({ state }) => state === 'connected')

export async function recordsOver(bytes: number) {
  const records = await tracker.store.storage.scanRecords({ from: '', to: '\xff', limit: 10_000 })
  return records.filter(([, value]) => value.length > bytes).length
}

/** Starts a worker, and gives the function that calls this module's functions there. */
export function startWorker() {
  const worker = new Worker('/worker.js', { type: 'module' })
  const ready = new Promise((resolve) => (worker.onmessage = resolve))
  return async (name: string, ...args: unknown[]) => {
    await ready
    const { port1, port2 } = new MessageChannel()
    worker.postMessage([name, args], [port2])
    return new Promise((resolve) => (port1.onmessage = ({ data }) => resolve(data)))
  }
}

export const peerState = () => ({ isLeader: tracker.peer.isLeader, isOnline: isOnline() })

/** Stops this thread, with no event, until the server answers. No transaction of its store is open meanwhile. */
export async function sleepUntil(path: string) {
  const { storage } = tracker.store
  do await storage.db.transaction([...storage.db.objectStoreNames], 'readwrite').done
  while ([storage, storage.defaultKeystore()].some(({ connection }) => connection.running.size > 0))
  const request = new XMLHttpRequest()
  request.open('GET', path, false)
  request.send()
}
