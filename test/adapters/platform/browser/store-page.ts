// The page of the store tests: the browser entry as an app imports it.

export * from '../../../../adapters/platform/browser/index.js'
export * from './chat.js'
export * from './dump.js'

import { DocumentStore, IndexedDbPersistence } from '../../../../adapters/platform/browser/index.js'
import { withTypes } from './chat.js'

export const open = (name = 'app') => withTypes(new DocumentStore({ storage: new IndexedDbPersistence(name) }))

export function askWorker(text: string) {
  const worker = new Worker(new URL('store-worker.ts', import.meta.url), { type: 'module' })
  worker.postMessage(text)
  return new Promise((resolve, reject) =>
    Object.assign(worker, { onmessage: ({ data }) => resolve(data), onerror: reject }),
  )
}
