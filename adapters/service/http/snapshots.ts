// The routes of snapshots and the audit log. A snapshot is shown only to whoever asked for it.

import { Readable } from 'node:stream'
import type { Context, Hono } from 'hono'
import { keyToBytes, toId } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { AuditEntry } from '../../../core/records/history/audit.js'
import { asId } from '../../../core/values/ids.js'
import { isoTime } from '../../../core/values/time.js'
import type { Jobs } from '../archive/jobs.js'
import { mayRead } from '../archive/readers.js'
import { shelfAt } from '../archive/records.js'
import { piecesOf } from '../archive/shelf.js'
import { findSnapshot, pendingSnapshots, requestSnapshot, type SnapshotJob } from '../archive/snapshots.js'
import type { Env } from './access.js'
import { bodyOf, HttpError, json, MAX_PAGE, pagingOf } from './wire.js'

const MAX_PENDING = 24
const ROUTE = '/:type/v1/history/snapshot'

export function addSnapshotRoutes(
  app: Hono<Env>,
  store: DocumentStore,
  jobs: Jobs,
  base: string,
  location: string | undefined,
): void {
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
  const ownJob = async (c: Context<Env>): Promise<SnapshotJob> => {
    const job = await findSnapshot(store, c.req.param('snapshot')!)
    if (job?.reader === c.var.caller.uid && job.type === c.req.param('type')) return job
    throw new HttpError('NOT_FOUND', 'you have no such snapshot')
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
    const { id, location, result } = await finished(c)
    const shelf = shelfAt(store, location)
    await shelf.read(result!.name, 0, 1)
    return c.body(
      Readable.toWeb(
        Readable.from(piecesOf(shelf, result!.name, result!.size), { objectMode: false }),
      ) as ReadableStream,
      200,
      {
        'content-type': 'application/vnd.apache.parquet',
        'content-length': String(result!.size),
        'content-disposition': `attachment; filename="${id}.parquet"`,
      },
    )
  })

  app.get('/audit', async (c) => {
    const { limit, offset } = pagingOf(c)
    const { caller } = c.var
    const isVisible = async ({ operation, actor, entity_id }: AuditEntry): Promise<boolean> => {
      if (operation !== 'RESTORE') return actor !== null && toId(actor) === caller.uid
      const [header] = await store.replica.headers([asId(entity_id)!])
      return header !== undefined && mayRead(store, caller.uid, header.space)
    }
    const data: object[] = []
    let total = 0
    for (let from = 0, more = true; more; from += MAX_PAGE) {
      const page = await store.audit({ operation: c.req.query('operation'), limit: MAX_PAGE, offset: from })
      for (const entry of page.data) {
        if ((await isVisible(entry)) && total++ >= offset && data.length < limit)
          data.push({ ...entry, timestamp: isoTime(entry.timestamp) })
      }
      more = page.data.length === MAX_PAGE
    }
    return json({ data, pagination: { limit, offset, total } })
  })
}
