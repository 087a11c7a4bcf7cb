// The route that gives a document's file. Its name and media type are its author's, and so can never run in a browser.

import type { Context } from 'hono'
import { loadFileWork } from '../../../core/fronts/files/loading.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { isErased } from '../../../core/state/spaces/erasures.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { MAX_TIME } from '../../../core/values/time.js'
import { fileAt } from '../../../core/views/render/file-at.js'
import { safeFileName } from '../../disk/file-name.js'
import { mayRead, timeMachineFor } from '../archive/readers.js'
import { notFound, requested, type Env } from './access.js'
import type { Streams } from './streams.js'
import { HttpError, momentOf } from './wire.js'

const HARMLESS = /^(image\/(png|jpeg|gif|webp|avif)|(audio|video)\/[a-z\d.-]{1,40}|text\/plain|application\/pdf)$/
// Small enough that a slow client is seen to be reading.
const CHUNK_BYTES = 64 << 10

function dispositionOf(name: string): string {
  const safe = safeFileName(name)
  const encoded = encodeURIComponent(safe).replace(/['()]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${safe.replace(/[^\w .,+()-]/g, '_')}"; filename*=UTF-8''${encoded}`
}

/** One range of bytes. Any other kind is passed over, as RFC 9110 allows. */
function rangeOf(header: string | undefined, size: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(header ?? '') ?? []
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined
  const start = first ? Number(first) : Math.max(size - Number(last), 0)
  if (start >= size) throw new HttpError('RANGE_OUTSIDE', `the file has ${size} bytes`)
  return [start, first && last ? Math.min(Number(last) + 1, size) : size]
}

export function fileRoute(store: DocumentStore, downloads: Streams): (c: Context<Env>) => Promise<Response> {
  const { engine } = store.internals
  return async (c) => {
    const { uid } = c.var.caller
    const { id, space } = await requested(store, c)
    const field = c.req.query('field')
    if (!field) throw new HttpError('INVALID_ARGUMENT', 'give "field", the dotted path of a file')
    const value = fileAt(await timeMachineFor(store, uid).at(id, momentOf(c, 'at') ?? { time: MAX_TIME }), field)
    const range = rangeOf(c.req.header('range'), value.size)
    const [start, end] = range ?? [0, value.size]
    const { readFile } = await loadFileWork()
    // A document may hold any id, so only its own space's files are looked at.
    const read = (signal: AbortSignal, to: number): AsyncGenerator<Uint8Array> =>
      readFile(engine, value, { start, end: to, signal }, space)
    return downloads.respond(c, {
      status: range ? 206 : 200,
      headers: {
        'content-type': HARMLESS.test(value.type) ? value.type : 'application/octet-stream',
        'content-length': String(end - start),
        'content-disposition': dispositionOf(value.name),
        'content-security-policy': 'sandbox',
        'accept-ranges': 'bytes',
        ...(range && { 'content-range': `bytes ${start}-${end - 1}/${value.size}` }),
      },
      async probe(signal) {
        const first = read(signal, Math.min(start + 1, end))
        while (!(await first.next()).done);
      },
      async checkAccess() {
        if (!(await mayRead(store, uid, space)) || (await isErased(await openSpace(engine.glance(), space), id)))
          throw notFound()
      },
      async *chunks(signal) {
        for await (const block of read(signal, end))
          for (let at = 0; at < block.length; at += CHUNK_BYTES) yield block.subarray(at, at + CHUNK_BYTES)
      },
    })
  }
}
