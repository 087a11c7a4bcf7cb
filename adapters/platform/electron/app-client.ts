// A renderer's client of an app: the calls of `varve/app`, made in the main process.

import { Refusal, VarveError } from '../../../core/errors.js'
import type { Report } from '../../../core/state/spaces/news.js'
import { within } from '../../../core/values/within.js'
import type { Context } from '../../app/context.js'
import type { App } from '../../app/open.js'
import { company } from '../../app/presence.js'
import type { Schemas } from '../../app/types.js'
import { allAppCalls } from './app-calls.js'
import { Asker } from './asking.js'
import { packBlobs, unpackResult } from './cargo.js'
import { portToMain, type BridgePort } from './channel.js'
import { Hearing, type Listener } from './hearing.js'
import { Line, type Failure } from './line.js'
import { methodsFor } from './store-client.js'
import { unpackText, type PackedText } from './text-copy.js'

type State = Pick<App, 'me' | 'revoked' | 'paused'> &
  Pick<App['peer'], 'addresses'> & { status: ReturnType<App['peer']['status']> }

const ANSWER_MS = 30_000

function errorOf({ code, message, errors }: Failure): VarveError {
  return errors ? new Refusal(errors as Refusal['errors']) : new VarveError(code, message)
}

/**
 * Gives the app that the main process serves: on `port`, or else on one that the preload script passes on. `close` closes
 * only the port.
 *
 * @example
 * const app = await connectToApp<typeof schemas>()
 * await app.add('note', { text: 'Hello' })
 */
export async function connectToApp<S extends Schemas = Schemas>(port: BridgePort = portToMain()): Promise<App<S>> {
  const hearing = new Hearing()
  const line = new Line(port, { errorOf })
  const asker = new Asker(line, hearing.listenerFailed, {
    pack: (args, loans) => packBlobs(line, args, loans) as unknown[],
    unpack: (...given) => unpackResult(line, ...given),
  })
  const state = await followState(asker, hearing)
  const app = methodsFor(allAppCalls(), asker, hearing) as unknown as App<S>
  const { on, peer, store } = app

  // As much of the engine as the hooks and the editors use.
  const engine = {
    now: Date.now,
    warn: hearing.warn,
    storage: { name: 'electron' },
    observe: (observer: { prepare(report: Report): () => void }) =>
      hearing.listen('redrawn', (types: string[]) => observer.prepare({ spaces: [], types })()),
    get isClosed() {
      return line.isClosed
    },
  }
  Object.assign(store, {
    internals: { engine },
    text: async (...args: unknown[]) => unpackText((await asker.call('store.text', args)) as PackedText),
  })
  Object.defineProperty(peer, 'addresses', { get: () => state.addresses, enumerable: true })
  Object.assign(peer, {
    isLeader: true,
    status: () => state.status,
    disconnect: (address: string) => void asker.call('peer.disconnect', [address]).catch(hearing.warn),
  })
  for (const name of ['me', 'revoked', 'paused'] as const)
    Object.defineProperty(app, name, { get: () => state[name], enumerable: true })
  return Object.assign(app, company({ store, network: peer } as Context), {
    on(event: 'change' | 'me' | 'paused' | 'unsaved', listener: Listener) {
      if (event === 'me' || event === 'paused') return hearing.listen(event, listener)
      // Each listener is told the count at once.
      if (event !== 'unsaved') return on(event, listener as () => unknown)
      return asker.subscribe('on', [event, listener], (error) => line.isClosed || hearing.warn(error))
    },
    fileStream: (...args: unknown[]) => streamOf(asker.call('fileStream', args) as Promise<ReadableStream>),
    close: async () => line.close(),
  })
}

/** A stream that can be given at once, of one that is still to come. */
function streamOf(coming: Promise<ReadableStream>): ReadableStream {
  const reader = coming.then((stream) => stream.getReader())
  return new ReadableStream({
    start: () => reader,
    async pull(controller) {
      const { done, value } = (await (await reader).read()) as ReadableStreamReadResult<unknown>
      if (done) controller.close()
      else controller.enqueue(value)
    },
    cancel: () => reader.then((each) => each.cancel()).catch(() => {}),
  })
}

/** Keeps a copy of what an app gives without waiting. */
async function followState(asker: Asker, hearing: Hearing): Promise<State> {
  const state = {} as State
  const whole = new Promise<State>((resolve, reject) => {
    function heard(what: 'me' | 'paused' | 'network' | 'redrawn', news: Partial<State> & { types?: string[] }): void {
      if (what === 'redrawn') return hearing.emit(what, news.types)
      Object.assign(state, news)
      if (what === 'network') resolve(state)
      else hearing.emit(what, state[what])
    }
    asker.subscribe('state', [heard], (error) => {
      Object.assign(state, { status: [], addresses: [] })
      hearing.emit('peer.on status', [])
      reject(error as Error)
    })
  })
  try {
    if (await within(ANSWER_MS, whole)) return state
    throw new VarveError('TIMED_OUT', 'the main process does not answer: check the preload script, and servePage')
  } catch (error) {
    asker.line.close()
    const { code } = error as VarveError
    if (code === 'NOT_ALLOWED') throw new VarveError(code, 'the main process serves a store here: use connectToMain')
    if (code !== 'BRIDGE_CLOSED') throw error
    throw new VarveError(code, 'the main process closed the port: check that this is the page that servePage names')
  }
}
