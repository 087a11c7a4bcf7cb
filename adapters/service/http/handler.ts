// The time machine as a fetch handler.

import { setMaxListeners } from 'node:events'
import { Hono, type Context } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import { cors } from 'hono/cors'
import { keyToBytes, type Id } from '../../../crypto/bytes.js'
import { VarveError, written } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { useWholeStore } from '../../../core/fronts/store/whole.js'
import { deviceSigner } from '../../../core/state/keys/device-keys.js'
import { isoTime } from '../../../core/values/time.js'
import { startJobs, type JobOptions } from '../archive/jobs.js'
import { timeMachineFor } from '../archive/readers.js'
import { requested, type Env } from './access.js'
import { auditRoute } from './audit.js'
import { fileRoute } from './files.js'
import { describeApi } from './openapi.js'
import { parseOrigin } from './origins.js'
import { replayRoute } from './replay.js'
import { addSnapshotRoutes } from './snapshots.js'
import { HUNG_UP, Streams } from './streams.js'
import { authenticate, nodeIdOf } from './tokens.js'
import { bodyOf, documentBody, errorResponse, eventBody, HttpError, json, momentOf, pagingOf } from './wire.js'

export interface HandlerOptions extends JobOptions {
  store: DocumentStore
  /** `/api` unless given. It may have several segments. */
  basePath?: string
  /** For each uid. 200 unless given. */
  requestsPerSecond?: number
  /** Open replays for each uid, and as many downloads. 32 unless given. */
  maxStreams?: number
  /** The origins, such as `https://app.example.com`, whose pages may call it from a browser. None unless given. */
  corsOrigins?: readonly string[]
}

export interface Handler {
  (request: Request): Promise<Response>
  /** The base path, with one slash before it and none after. */
  readonly basePath: string
  /** Ends the open streams and the background jobs. The store stays open. */
  close(): Promise<void>
}

const MAX_BODY_BYTES = 64 << 10
// Cookies are never allowed: a page must hold a token.
const CORS = {
  allowMethods: ['GET', 'HEAD', 'POST'],
  allowHeaders: ['authorization', 'content-type', 'last-event-id', 'cache-control', 'range'],
  exposeHeaders: ['location', 'retry-after', 'www-authenticate', 'content-disposition', 'content-range'],
  maxAge: 600,
}

function rateLimiter(perSecond: number): (uid: Id) => void {
  let second = 0
  const counts = new Map<Id, number>()
  return (uid) => {
    const now = Math.floor(Date.now() / 1000)
    if (now !== second) counts.clear()
    second = now
    if (counts.set(uid, (counts.get(uid) ?? 0) + 1).get(uid)! <= perSecond) return
    throw new HttpError('RATE_LIMITED', `you may make ${perSecond} requests a second`)
  }
}

function addHistoryRoutes(app: Hono<Env>, store: DocumentStore): void {
  const shown = async (type: string, doc: Record<string, unknown>): Promise<object> =>
    documentBody(doc, (await store.internals.types.entry(type))?.rendering)

  app.get('/:type/v1/:id/history', async (c) => {
    const { id, type } = await requested(store, c)
    const timeMachine = timeMachineFor(store, c.var.caller.uid)
    const at = momentOf(c, 'at')
    if (at === undefined) {
      const { data, pagination } = await timeMachine.history(id, {
        ...pagingOf(c),
        void: c.req.query('void') === 'true',
      })
      return json({ data: data.map(eventBody), pagination })
    }
    const doc = await timeMachine.at(id, at)
    if (!doc) throw new HttpError('NOT_FOUND', 'the document was deleted at that moment')
    return json({ data: await shown(type, doc) })
  })

  app.get('/:type/v1/:id/diff', async (c) => {
    const { id } = await requested(store, c)
    return json({
      data: await timeMachineFor(store, c.var.caller.uid).diff(id, momentOf(c, 'from'), momentOf(c, 'to')),
    })
  })

  /** A write sees the store as this node does, so one whom it cannot sign for must get no further. */
  const authorOf = async ({ var: { caller } }: Context<Env>): Promise<Uint8Array> => {
    const { engine } = store.internals
    await engine.read((transaction) => deviceSigner(transaction, engine.keystore, caller.uid))
    return keyToBytes(caller.uid)
  }

  app.post('/:type/v1/:id/erase', async (c) => {
    const hash = keyToBytes((await requested(store, c)).id)
    const { reason } = await bodyOf(c, ['reason'])
    const change = written(await store.erase(await authorOf(c), hash, { reason }))
    return json({ data: { hash, change, erased_at: isoTime((await store.explain(change)).time) } }, 201)
  })

  app.post('/:type/v1/:id/restore', async (c) => {
    const { id, type } = await requested(store, c)
    const { at, reason, fields } = await bodyOf(c, ['at', 'reason', 'fields'])
    const hash = keyToBytes(id)
    const change = written(await store.restore(await authorOf(c), hash, { at: at!, reason, fields }))
    const doc = await shown(type, (await store.at(hash, change))!)
    return json({ data: { ...doc, restored_at: isoTime((await store.explain(change)).time) } }, 201)
  })
}

/**
 * The handler also looks after snapshots in the background, and with `archiveEveryMs` the archive.
 *
 * @example
 * const handler = createHandler({ store })
 * const response = await handler(new Request('http://localhost/api/openapi.json'))
 */
export function createHandler(options: HandlerOptions): Handler {
  useWholeStore()
  const { store, requestsPerSecond = 200, maxStreams = 32, corsOrigins = [] } = options
  const basePath = `/${options.basePath ?? '/api'}`.replace(/\/+/g, '/').replace(/\/$/, '')
  if (!/^[\w.~/-]*$/.test(basePath))
    throw new VarveError('INVALID_ARGUMENT', 'a base path has only letters, digits and . _ ~ - /')
  if (!Array.isArray(corsOrigins)) throw new VarveError('INVALID_ARGUMENT', '"corsOrigins" must be a list of origins')
  const origins = corsOrigins.map(parseOrigin)
  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const jobs = startJobs(store, options)
  const count = rateLimiter(requestsPerSecond)
  let node: Uint8Array | undefined
  const nodeId = async (): Promise<Uint8Array> => (node ??= await nodeIdOf(store))

  const app = new Hono<Env>().basePath(basePath || '/') as Hono<Env>
  app.notFound(() => errorResponse(new HttpError('NOT_FOUND', `there is no such route: see ${basePath}/openapi.json`)))
  app.onError((error) => {
    const response = errorResponse(error)
    if (response.status >= 500 && error !== HUNG_UP) options.onError?.(error)
    return response
  })
  if (origins.length > 0) app.use(cors({ ...CORS, origin: origins }))
  app.get('/openapi.json', () => json(describeApi(basePath)))
  app.get('/node', async () => json({ data: { node: await nodeId() } }))
  app.use(async (c, next) => {
    // Node's adapter makes the signal when it is first read, and misses a client that left before that.
    c.set('gone', c.req.raw.signal)
    c.set('caller', await authenticate(store.replica, await nodeId(), c.req.header('authorization')))
    count(c.var.caller.uid)
    await next()
    c.header('cache-control', 'no-store')
    c.header('x-content-type-options', 'nosniff')
  })
  app.post(
    '*',
    bodyLimit({
      maxSize: MAX_BODY_BYTES,
      onError: () => errorResponse(new HttpError('BODY_TOO_LARGE', 'a body is at most 64 KiB')),
    }),
  )
  const streams = (): Streams => new Streams(store.replica, maxStreams, stopping.signal)
  const downloads = streams()
  addSnapshotRoutes(app, { store, jobs, downloads, base: basePath, location: options.location })
  app.get('/audit', auditRoute(store))
  addHistoryRoutes(app, store)
  app.get('/:type/v1/:id/file', fileRoute(store, downloads))
  app.get('/:type/v1/:id/replay', replayRoute(store, streams()))

  const close = (): Promise<void> => {
    stopping.abort()
    return jobs.stop()
  }
  return Object.assign(async (request: Request) => app.fetch(request), { basePath, close })
}
