// What libp2p expects, and Node 20 lacks.

import { WebSocket } from 'ws'

Promise.withResolvers ??= function withResolvers<T>(): PromiseWithResolvers<T> {
  const resolvers = {} as PromiseWithResolvers<T>
  resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
  return resolvers
}

globalThis.WebSocket ??= WebSocket as unknown as typeof globalThis.WebSocket
