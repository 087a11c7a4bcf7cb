// Replay as server-sent events. A stream ends when its caller's access does.

import type { Context } from 'hono'
import { streamSSE } from 'hono/streaming'
import type { Id } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { jsonText } from '../../../core/values/printable.js'
import { mayRead } from '../archive/readers.js'
import { notFound, requested, type Env } from './access.js'
import { checkCaller } from './tokens.js'
import { errorBody, eventBody, HttpError } from './wire.js'

// Keeps proxies from closing a quiet stream, and notices a token that has expired.
const HEARTBEAT_MS = 15_000

export function replayRoute(
  store: DocumentStore,
  maxStreams: number,
  stopping: AbortSignal,
): (c: Context<Env>) => Promise<Response> {
  const open = new Map<Id, number>()
  return async (c) => {
    const { caller } = c.var
    const { hash, space } = await requested(store, c)
    const after = c.req.header('last-event-id') || c.req.query('after')
    const follow = ['', 'true', '1'].includes(c.req.query('follow') ?? 'false')
    // So that a bad cursor is an ordinary error, while there can still be one.
    const probe = store.replay(hash, { after })
    await probe.next().finally(() => probe.return(undefined))
    if ((open.get(caller.uid) ?? 0) >= maxStreams)
      throw new HttpError('RATE_LIMITED', `you have ${maxStreams} streams open, which is the limit`)
    open.set(caller.uid, (open.get(caller.uid) ?? 0) + 1)

    return streamSSE(c, async (stream) => {
      const ending = new AbortController()
      const end = (): void => ending.abort(null)
      const check = async (): Promise<void> => {
        await checkCaller(store.replica, caller)
        if (!(await mayRead(store, caller.uid, space))) throw notFound()
      }
      const review = (): void => void check().catch((error: unknown) => ending.abort(error))
      const stopListening = store.replica.onCommit((news) => {
        if (!news || news.spaces.some((each) => each.accessChanged || each.space === caller.uid)) review()
      })
      const beat = (): void => {
        review()
        void stream.write(':\n\n')
      }
      const heartbeat = setInterval(beat, HEARTBEAT_MS)
      stream.onAbort(end)
      stopping.addEventListener('abort', end)
      try {
        for await (const event of store.replay(hash, { after, follow, signal: ending.signal })) {
          if (ending.signal.aborted) break
          await check()
          await stream.writeSSE({ id: event.cursor, data: jsonText(eventBody(event)) })
        }
        if (ending.signal.reason) throw ending.signal.reason
      } catch (error) {
        await stream.writeSSE({ event: 'error', data: jsonText(errorBody(error)) })
      } finally {
        clearInterval(heartbeat)
        stopListening()
        stopping.removeEventListener('abort', end)
        if (open.set(caller.uid, open.get(caller.uid)! - 1).get(caller.uid) === 0) open.delete(caller.uid)
      }
    })
  }
}
