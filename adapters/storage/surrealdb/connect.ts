// Connects to SurrealDB: a server, or an engine inside this process.

import { existsSync, mkdirSync, readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type * as Driver from 'surrealdb'
import { messageOf, VarveError } from '../../../core/errors.js'
import { backoff } from '../connecting/backoff.js'
import { inTime } from '../connecting/deadline.js'
import { loadDriver } from '../connecting/load-driver.js'
import type { Address } from './address.js'
import { Gate } from './gate.js'

export type SurrealDriver = typeof Driver
export type Target = Pick<Driver.ConnectOptions, 'namespace' | 'database' | 'authentication'>

/** An engine lets go of its folder some moments after `close` has resolved, and gives no sign of it. */
const LOCK_WAIT_MS = 5000
const NEEDS = { user: 'SurrealdbPersistence', install: 'surrealdb@2.2 @surrealdb/node@3.0' }

export function loadSurreal(): Promise<SurrealDriver> {
  return loadDriver({ ...NEEDS, name: 'surrealdb' })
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
async function open(
  client: Driver.Surreal,
  url: string,
  options: Driver.ConnectOptions,
  server?: Server,
): Promise<void> {
  let unsubscribe = (): void => {}
  try {
    const connecting = new Promise((resolve, reject) => {
      unsubscribe = client.subscribe('error', (error) => reject(error.cause instanceof Error ? error.cause : error))
      client.connect(url, options).then(resolve, reject)
    })
    await (server ? inTime(connecting, server.timeout) : connecting)
  } catch (error) {
    server?.cut()
    await client.close()
    throw error
  } finally {
    unsubscribe()
  }
}

/** A server may fall silent. */
interface Server {
  timeout: number
  /** Drops the connection without waiting for the other side. */
  cut(): void
}

/** A client that has yet to connect, and the way to connect it, again and again if need be. */
export interface Line {
  client: Driver.Surreal
  dial(): Promise<void>
  gate: Gate
  server?: Server
  /** Whether the engine takes a transaction of any size. */
  isUnbounded?: boolean
  /** The name of a folder's newest write-ahead file. */
  logFile?(): string | undefined
}

export async function lineTo(driver: SurrealDriver, address: Address, target: Target, timeout: number): Promise<Line> {
  const gate = new Gate()
  if (address.kind === 'server') {
    // Node 20 has no WebSocket of its own.
    const ws = await import('ws')
    const sockets = new Set<InstanceType<typeof ws.WebSocket>>()
    class Socket extends ws.WebSocket {
      constructor(url: string, protocols?: string | string[]) {
        super(url, protocols)
        sockets.add(this.on('error', () => {}).once('close', () => sockets.delete(this)))
      }
    }
    let requests = new AbortController()
    const fetchImpl: typeof fetch = (input, init) => fetch(input, { ...init, signal: init?.signal ?? requests.signal })
    const client = new driver.Surreal({ websocketImpl: Socket as unknown as typeof WebSocket, fetchImpl })
    function cut(): void {
      for (const socket of sockets) socket.terminate()
      requests.abort(new Error('socket hang up'))
      requests = new AbortController()
    }
    const server = { timeout, cut }
    // The driver's own reconnection gives up after a few tries, and its timer outlives `close`. `Session` redials.
    const options = { ...target, authentication: target.authentication ?? address.credentials, reconnect: false }
    return { client, gate, server, dial: () => open(client, address.url, options, server) }
  }

  const { NodeEngine } = await loadDriver<typeof import('@surrealdb/node')>({ ...NEEDS, name: '@surrealdb/node' })
  const location = address.kind === 'memory' ? 'mem://' : `surrealkv://${address.path}${address.settings}`
  /** The engine takes its folder from the text of a URL, escapes and all. This one is given the path as it is. */
  class Engine extends NodeEngine {
    override open(state: Driver.ConnectionState): void {
      state.url.toString = () => location
      super.open(state)
    }

    override send<Method extends string, Params extends unknown[] | undefined, Result>(
      request: Driver.RpcRequest<Method, Params>,
    ): Promise<Result> {
      return gate.admit(request.method === 'query' && request.params?.[0], () => super.send(request))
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
  if (address.kind === 'memory') return { client, gate, dial, isUnbounded: true }
  return { client, gate, dial, logFile: () => readdirSync(join(address.path, 'wal')).sort().at(-1) }
}
