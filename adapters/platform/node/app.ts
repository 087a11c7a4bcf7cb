// `varve/app` on Node: SQLite in a folder, and TCP and WebSockets when they are needed.

import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { openOn, type App, type AppOptions, type Platform } from '../../app/open.js'
import type { Schemas } from '../../app/types.js'
import { fileError } from '../../disk/text.js'
import { DocumentStore, SqlitePersistence } from './index.js'

export * from '../../app/index.js'

const platform: Platform = {
  storage(folder) {
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 })
    } catch (error) {
      throw fileError('write', folder, error)
    }
    return new SqlitePersistence(join(folder, 'varve.db'))
  },
  store: (options) => new DocumentStore(options),
  createPeer: async (options) => (await import('./sync.js')).createPeer(options),
}

/**
 * Opens an app's data on this device. It never waits for the network.
 *
 * @example
 * const app = await openApp({ name: 'notes', schemas: [{ type: 'note', fields: { text: { type: 'text' } } }] })
 * if (!app.me) await app.signUp({ name: 'Alice' })
 * await app.add('note', { text: 'Hello' })
 */
export function openApp<const S extends Schemas>(options: AppOptions<S>): Promise<App<S>> {
  return openOn(platform, options)
}
