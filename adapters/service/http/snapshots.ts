// The routes of snapshots. One is shown only to whoever asked for it, and only while they may read all that it holds.

import type { Context, Hono } from 'hono'
import { keyToBytes } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { isoTime } from '../../../core/values/time.js'
import type { Jobs } from '../archive/jobs.js'
import { shelfAt } from '../archive/records.js'
import { piecesOf } from '../archive/shelf.js'
import { mayReadSources } from '../archive/snapshot-sources.js'
import { findSnapshot, pendingSnapshots, requestSnapshot, type SnapshotJob } from '../archive/snapshots.js'
import type { Env } from './access.js'
import type { Streams } from './streams.js'
import { bodyOf, HttpError, json } from './wire.js'

interface Parts {
  store: DocumentStore
  jobs: Jobs
  downloads: Streams
  base: string
  location: string | undefined
}

// Small enough that a slow client is seen to be reading.
const CHUNK_BYTES = 64 << 10
const MAX_PENDING = 24
const ROUTE = '/:type/v1/history/snapshot'

export function addSnapshotRoutes(app: Hono<Env>, { store, jobs, downloads, base, location }: Parts): void {
  const pathOf = ({ type, id }: SnapshotJob): string => `${base}/${encodeURIComponent(type)}/v1/history/snapshot/${id}`
  const describe = (job: SnapshotJob): object => ({
    snapshot_id: job.id,
    schema: `${base.replace(/^\/api(?=\/|$)/, '')}/${job.type}/v1`.slice(1),
    timestamp: isoTime(job.at),
    status: job.status,
    expires_at: job.expiresAt === undefined ? null : isoTime(job.expiresAt),
    error: job.error,
    ...(job.status === 'completed' && {
      documents: job.result!.documents,
      download: `${pathOf(job)}/download`,
      manifest: `${pathOf(job)}/manifest`,
    }),
  })
  const checkAccess = async ({ id, reader, location, result }: SnapshotJob): Promise<void> => {
    if (await mayReadSources(store, reader!, { id, location, ...result! })) return
    throw new HttpError('NOT_FOUND', 'the snapshot holds documents that you may no longer read: ask for a new one')
  }
  const ownJob = async (c: Context<Env>): Promise<SnapshotJob> => {
    const job = await findSnapshot(store, c.req.param('snapshot')!)
    if (job?.reader !== c.var.caller.uid || job.type !== c.req.param('type'))
      throw new HttpError('NOT_FOUND', 'you have no such snapshot')
    if (job.status === 'completed') await checkAccess(job)
    return job
  }
  const finished = async (c: Context<Env>): Promise<SnapshotJob> => {
    const job = await ownJob(c)
    if (job.status === 'completed') return job
    throw new HttpError(job.status === 'expired' ? 'EXPIRED' : 'NOT_READY', `the snapshot's status is ${job.status}`)
  }

  app.post(ROUTE, async (c) => {
    const { uid } = c.var.caller
    const { at, reason } = await bodyOf(c, ['at', 'reason'])
    if ((await pendingSnapshots(store)).filter(({ reader }) => reader === uid).length >= MAX_PENDING) {
      throw new HttpError('RATE_LIMITED', `you have ${MAX_PENDING} snapshots in progress, which is the limit`)
    }
    const job = await requestSnapshot(store, c.req.param('type'), { at, reason, location, reader: keyToBytes(uid) })
    jobs.wake()
    return json({ data: describe(job) }, 202, { location: pathOf(job) })
  })

  app.get(`${ROUTE}/:snapshot`, async (c) => json({ data: describe(await ownJob(c)) }))

  app.get(`${ROUTE}/:snapshot/manifest`, async (c) =>
    c.body((await finished(c)).result!.manifest, 200, { 'content-type': 'application/json' }),
  )

  app.get(`${ROUTE}/:snapshot/download`, async (c) => {
    const job = await finished(c)
    const { name, size } = job.result!
    return downloads.respond(c, {
      headers: {
        'content-type': 'application/vnd.apache.parquet',
        'content-length': String(size),
        'content-disposition': `attachment; filename="${job.id}.parquet"`,
      },
      probe: (signal) => shelfAt(store, job.location, signal).read(name, 0, 1),
      checkAccess: () => checkAccess(job),
      async *chunks(signal) {
        for await (const piece of piecesOf(shelfAt(store, job.location, signal), name, size))
          for (let at = 0; at < piece.length; at += CHUNK_BYTES) yield piece.subarray(at, at + CHUNK_BYTES)
      },
    })
  })
}
