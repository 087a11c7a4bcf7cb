// Replay as server-sent events.

import type { Context } from 'hono'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { jsonText } from '../../../core/values/printable.js'
import { mayRead, timeMachineFor } from '../archive/readers.js'
import { notFound, requested, type Env } from './access.js'
import { HUNG_UP, type Streams } from './streams.js'
import { checkCaller } from './tokens.js'
import { errorBody, eventBody } from './wire.js'

const HEADERS = { 'content-type': 'text/event-stream', 'transfer-encoding': 'chunked', connection: 'keep-alive' }

export function replayRoute(store: DocumentStore, streams: Streams): (c: Context<Env>) => Promise<Response> {
  return async (c) => {
    const { caller } = c.var
    const { id, space } = await requested(store, c)
    const timeMachine = timeMachineFor(store, caller.uid)
    const after = c.req.header('last-event-id') || c.req.query('after')
    const follow = ['', 'true', '1'].includes(c.req.query('follow') ?? 'false')
    const checkAccess = async (): Promise<void> => {
      if (!(await mayRead(store, caller.uid, space))) throw notFound()
    }
    return streams.respond(c, {
      headers: HEADERS,
      filler: Buffer.from(':\n\n'),
      checkAccess,
      probe() {
        const events = timeMachine.replay(id, { after })
        return events.next().finally(() => events.return(undefined))
      },
      async *chunks(signal) {
        for await (const event of timeMachine.replay(id, { after, follow, signal })) {
          // Another process's commit can be read before it is heard of, so each event is checked.
          await checkCaller(store.replica, caller).then(checkAccess)
          yield Buffer.from(`data: ${jsonText(eventBody(event))}\nid: ${event.cursor}\n\n`)
        }
      },
      farewell: (reason) =>
        reason === HUNG_UP ? undefined : Buffer.from(`event: error\ndata: ${jsonText(errorBody(reason))}\n\n`),
    })
  }
}
