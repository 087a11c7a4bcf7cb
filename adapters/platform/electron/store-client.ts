// A renderer's client of a store and its peer.

import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { Peer } from '../../../sync/peer.js'
import { Asker } from './asking.js'
import { ALL_CALLS, type BridgeCall } from './calls.js'
import { portToMain, type BridgePort } from './channel.js'
import { Hearing, type Listener } from './hearing.js'
import { Line } from './line.js'

type Under<Part extends string, Call = BridgeCall> = Call extends `${Part}.${infer Method}` ? Method : never

/** The store's and the peer's calls, as the main process allows them. Bytes arrive as `Uint8Array`. */
export interface RendererClient extends Pick<DocumentStore, Exclude<BridgeCall, `${string}.${string}`>> {
  identity: Pick<DocumentStore['identity'], Under<'identity'>>
  peer: Pick<Peer, Under<'peer'> | 'on'>
  /** Closes the port. The store stays open in the main process. */
  close(): void
}

type Calls = Record<string, unknown>

/** An object with a method for each name, and an object within it for each part of a dotted one. */
export function methodsFor(names: readonly string[], asker: Asker, hearing: Hearing): Calls {
  const root: Calls = {}
  for (const name of names) {
    const path = name.split('.')
    const method = path.pop()!
    const holder = path.reduce((outer, key) => (outer[key] ??= {}) as Calls, root)
    if (method === 'on') {
      holder.on = (event: string, listener: Listener) => hearing.on(asker, name, event, listener)
    } else if (method.startsWith('watch')) {
      holder[method] = (...args: unknown[]) => {
        const [, onError = hearing.warn] = args.filter((each) => typeof each === 'function')
        return asker.subscribe(
          name,
          args,
          (error) => (onError !== hearing.warn || !asker.line.isClosed) && onError(error),
        )
      }
    } else {
      holder[method] = (...args: unknown[]) => asker.call(name, args)
    }
  }
  return root
}

/** Makes a client of the store that the main process serves: on `port`, or else on one that the preload script passes on. */
export function connectToMain(port: BridgePort = portToMain()): RendererClient {
  const hearing = new Hearing()
  const asker = new Asker(new Line(port), hearing.listenerFailed)
  const client = methodsFor(ALL_CALLS, asker, hearing)
  let status: ReturnType<Peer['status']> = []
  function heard(now: typeof status, event: string, detail?: unknown): void {
    status = now
    hearing.emit(`peer ${event}`, detail ?? status)
  }
  asker.subscribe('peer.status', [heard], () => heard([], 'status'))
  Object.assign(client.peer as Calls, {
    status: () => status,
    on: (event: string, listener: Listener) => hearing.listen(`peer ${event}`, listener),
  })
  return { ...client, close: () => asker.line.close() } as unknown as RendererClient
}
