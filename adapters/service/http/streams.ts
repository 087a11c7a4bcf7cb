// Responses that take a while: replays and downloads. Each holds one of its caller's places, and gives it back however
// it ends: at its last byte, on an error, or when the client, the caller's access or the handler goes.

import type { Context } from 'hono'
import type { Id } from '../../../crypto/bytes.js'
import type { Replica } from '../../../core/ports/replica.js'
import { Lane } from '../../../sync/session/lane.js'
import type { Env } from './access.js'
import { checkCaller } from './tokens.js'
import { HttpError } from './wire.js'

export interface Source {
  /** 200 unless given. */
  status?: 200 | 206
  headers: Record<string, string>
  /** Throws what the first chunk would, while that can still be an ordinary error. */
  probe(signal: AbortSignal): Promise<unknown>
  /** Throws once the caller may no longer have it. */
  checkAccess(): Promise<void>
  /** Read only as fast as the client takes it. */
  chunks(signal: AbortSignal): AsyncGenerator<Uint8Array>
  /** What to send while there is nothing else, so that proxies keep the connection. */
  filler?: Uint8Array
  /** The last chunk of a stream that is cut short, if any. Without this function, the connection is broken instead. */
  farewell?(reason: unknown): Uint8Array | undefined
}

/** The reason when the handler closes or the client leaves: nobody needs telling. */
export const HUNG_UP = new HttpError('STORE_CLOSED', 'the server is stopping: try again')

// Each beat also notices a token that has expired.
const BEAT_MS = 15_000
const UNREAD_BEATS = 4

export class Streams {
  private readonly open = new Map<Id, number>()

  constructor(
    private readonly replica: Replica,
    private readonly limit: number,
    private readonly stopping: AbortSignal,
  ) {}

  async respond(c: Context<Env>, source: Source): Promise<Response> {
    const ending = this.takePlace(c)
    try {
      await source.probe(ending.signal)
      ending.signal.throwIfAborted()
    } catch (error) {
      ending.abort(error)
      throw error
    }
    // Hono answers HEAD by running GET and dropping the body, without cancelling it.
    if (c.req.method !== 'HEAD') return c.body(this.bodyOf(c, source, ending), source.status ?? 200, source.headers)
    ending.abort(HUNG_UP)
    return c.body(null, source.status ?? 200, source.headers)
  }

  /** Aborting the result is the one way to give the place back. */
  private takePlace(c: Context<Env>): AbortController {
    const { uid } = c.var.caller
    const count = (by: number): void => {
      if (this.open.set(uid, (this.open.get(uid) ?? 0) + by).get(uid) === 0) this.open.delete(uid)
    }
    if ((this.open.get(uid) ?? 0) >= this.limit)
      throw new HttpError('RATE_LIMITED', `you have ${this.limit} streams open, which is the limit`)
    count(1)
    const ending = new AbortController()
    const hangUp = (): void => ending.abort(HUNG_UP)
    // Through `c`, since a request's signal stops following its source once the request is collected.
    const causes = (): AbortSignal[] => [this.stopping, c.var.gone]
    for (const cause of causes()) cause.addEventListener('abort', hangUp)
    ending.signal.addEventListener('abort', () => {
      for (const cause of causes()) cause.removeEventListener('abort', hangUp)
      count(-1)
    })
    if (causes().some(({ aborted }) => aborted)) hangUp()
    return ending
  }

  private bodyOf(c: Context<Env>, source: Source, ending: AbortController): ReadableStream<Uint8Array> {
    const { caller } = c.var
    const { signal } = ending
    const chunks = source.chunks(signal)
    const checks = new Lane(async () => {
      if (!signal.aborted) await checkCaller(this.replica, caller).then(source.checkAccess)
    })
    const review = (): void => void checks.run().catch((error: unknown) => ending.abort(error))
    let isAwaited = false
    let isOver = false
    let unreadBeats = 0

    const start = (controller: ReadableStreamDefaultController<Uint8Array>): void => {
      const stopListening = this.replica.onCommit((news) => {
        if (!news || news.spaces.some((each) => each.accessChanged || each.space === caller.uid)) review()
      })
      const heart = setInterval(() => {
        review()
        if (isAwaited && controller.desiredSize === 0) {
          if (source.filler) controller.enqueue(source.filler)
        } else if (++unreadBeats >= UNREAD_BEATS) {
          ending.abort(new HttpError('STREAM_UNREAD', 'the stream was not read for a minute: ask for it again'))
        }
      }, BEAT_MS)
      signal.addEventListener('abort', () => {
        clearInterval(heart)
        stopListening()
        chunks.return(undefined).catch(() => {})
        if (isOver) return
        if (!source.farewell && !c.var.gone.aborted) return controller.error(signal.reason)
        const last = source.farewell?.(signal.reason)
        if (last) controller.enqueue(last)
        controller.close()
      })
      // Access may have ended during the probe, when nothing listened.
      review()
    }
    const finish = (): void => {
      isOver = true
      ending.abort(HUNG_UP)
    }
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      ;[isAwaited, unreadBeats] = [true, 0]
      try {
        const { done, value } = await chunks.next()
        if (signal.aborted) return
        if (!done) return controller.enqueue(value)
        finish()
        controller.close()
      } catch (error) {
        ending.abort(error)
      } finally {
        isAwaited = false
      }
    }
    return new ReadableStream({ start, pull, cancel: finish }, { highWaterMark: 0 })
  }
}
