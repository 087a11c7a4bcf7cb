// What libp2p expects, and Node 20 or Bun lacks.

import { getCiphers } from 'node:crypto'
import { pureJsCrypto } from '@chainsafe/libp2p-noise'
import { WebSocket } from 'ws'
import { useNoiseCrypto } from '../../../sync/network/node.js'

if (!getCiphers().includes('chacha20-poly1305')) useNoiseCrypto(pureJsCrypto)

Promise.withResolvers ??= function withResolvers<T>(): PromiseWithResolvers<T> {
  const resolvers = {} as PromiseWithResolvers<T>
  resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
  return resolvers
}

/** For an app's own node. As in a browser, an error that nobody listens for does not end the process. */
class QuietWebSocket extends WebSocket {
  constructor(...parameters: ConstructorParameters<typeof WebSocket>) {
    super(...parameters)
    this.on('error', () => {})
  }
}

globalThis.WebSocket ??= QuietWebSocket as unknown as typeof globalThis.WebSocket
