// `varve/app` in a browser or a worker: IndexedDB, and a network whose code is fetched after the app has opened.

import { VarveError } from '../../../core/errors.js'
import { loadLater } from '../../../core/fronts/later.js'
import { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { Code } from '../../../core/values/code.js'
import { openOn, type App, type AppOptions, type Platform } from '../../app/open.js'
import type { Schemas } from '../../app/types.js'
import { IndexedDbPersistence } from '../../storage/indexeddb/indexeddb-persistence.js'

export * from '../../app/index.js'

const NETWORK = new Code('the network', () => import('./sync.js'), 'createPeer')

const platform: Platform = {
  storage: (name) => new IndexedDbPersistence(name),
  store: (options) => new DocumentStore(options),
  readsFirst: true,
  async createPeer(options) {
    // The network needs it too. It is the smaller, and a page that cannot have it does not ask for more.
    await loadLater()
    return (await NETWORK.load()).createPeer(options)
  },
}

/**
 * Opens an app's data on this device. It never waits for the network. Call it in every tab.
 *
 * @example
 * const app = await openApp({ name: 'notes', schemas: [{ type: 'note', fields: { text: { type: 'text' } } }] })
 * if (!app.me) await app.signUp({ name: 'Alice' })
 * await app.add('note', { text: 'Hello' })
 */
export async function openApp<const S extends Schemas>(options: AppOptions<S>): Promise<App<S>> {
  if (options?.listen?.length)
    throw new VarveError('INVALID_ARGUMENT', 'a browser cannot listen: others reach it through its "relays"')
  return openOn(platform, options)
}
