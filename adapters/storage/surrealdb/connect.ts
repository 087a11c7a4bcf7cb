// Connects to SurrealDB: a server, or an engine inside this process.

import { existsSync, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type * as Driver from 'surrealdb'
import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff } from '../connecting/backoff.js'
import { loadDriver } from '../connecting/load-driver.js'
import type { Address } from './address.js'

export type SurrealDriver = typeof Driver
export type Target = Pick<Driver.ConnectOptions, 'namespace' | 'database' | 'authentication'>

/** An engine lets go of its folder some moments after `close` has resolved, and gives no sign of it. */
const LOCK_WAIT_MS = 5000
const NEEDS = { user: 'SurrealdbPersistence', install: 'surrealdb@2.2 @surrealdb/node@3.0' }

export function loadSurreal(): Promise<SurrealDriver> {
  return loadDriver({ ...NEEDS, name: 'surrealdb' }, () => import('surrealdb'))
}

/** The same for every spelling of one folder. */
export function realFolder(path: string): string {
  mkdirSync(path, { recursive: true, mode: 0o700 })
  return realpathSync(path)
}

/**
 * After `close`, the engine goes on to move its write-ahead log into a table. Until then the folder cannot be copied or
 * deleted safely. `isReopened` ends the wait, since a new engine has a log of its own.
 */
export async function untilFlushed(folder: string, isReopened: () => boolean): Promise<void> {
  const wal = join(folder, 'wal')
  const isFlushed = (): boolean =>
    !existsSync(wal) || readdirSync(wal).every((name) => !statSync(join(wal, name), { throwIfNoEntry: false })?.size)
  for (const deadline = Date.now() + LOCK_WAIT_MS; !isFlushed() && !isReopened() && Date.now() < deadline;)
    await backoff(0)
}

/** The driver reports a failure to connect as an event, and leaves `connect` pending for ever. */
async function open(client: Driver.Surreal, url: string, options: Driver.ConnectOptions): Promise<void> {
  let unsubscribe = (): void => {}
  try {
    await new Promise((resolve, reject) => {
      unsubscribe = client.subscribe('error', (error) => reject(error.cause instanceof Error ? error.cause : error))
      client.connect(url, options).then(resolve, reject)
    })
  } catch (error) {
    await client.close()
    throw error
  } finally {
    unsubscribe()
  }
}

/** A client that has yet to connect, and the way to connect it, again and again if need be. */
export interface Line {
  client: Driver.Surreal
  dial(): Promise<void>
}

export async function lineTo(driver: SurrealDriver, address: Address, target: Target): Promise<Line> {
  if (address.kind === 'server') {
    // Node 20 has no WebSocket of its own.
    const websocketImpl = (await import('ws')).WebSocket as unknown as typeof WebSocket
    const client = new driver.Surreal({ websocketImpl })
    // The driver's own reconnection gives up after a few tries, and its timer outlives `close`. `Session` redials.
    const options = { ...target, authentication: target.authentication ?? address.credentials, reconnect: false }
    return { client, dial: () => open(client, address.url, options) }
  }

  const { NodeEngine } = await loadDriver({ ...NEEDS, name: '@surrealdb/node' }, () => import('@surrealdb/node'))
  const location = address.kind === 'memory' ? 'mem://' : `surrealkv://${address.path}${address.settings}`
  /** The engine takes its folder from the text of a URL, escapes and all. This one is given the path as it is. */
  class Engine extends NodeEngine {
    override open(state: Driver.ConnectionState): void {
      state.url.toString = () => location
      super.open(state)
    }
  }
  // The engine's types carry their own copy of one of the driver's classes, which TypeScript takes for another.
  const embedded = (context: Driver.DriverContext): Driver.SurrealEngine =>
    new Engine(context) as unknown as Driver.SurrealEngine
  const client = new driver.Surreal({ engines: { embedded } })

  async function dial(): Promise<void> {
    const deadline = Date.now() + LOCK_WAIT_MS
    for (let attempt = 0; ; attempt++) {
      try {
        return await open(client, 'embedded://', target)
      } catch (error) {
        if (!/already locked/.test(messageOf(error))) throw error
        if (Date.now() > deadline) {
          const next = 'Close it there, or run a SurrealDB server for processes that share a store.'
          throw new VarveError('STORAGE_BUSY', `Another process has ${location} open. ${next}`)
        }
        await backoff(Math.min(attempt, 4))
      }
    }
  }
  return { client, dial }
}
