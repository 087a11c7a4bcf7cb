// Stands in for a SurrealDB server, of which npm has no binary: the real embedded engine behind the real WebSocket
// protocol. It checks a password itself, and its clients share one session.

import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { NodeEngine } from '@surrealdb/node'
import { CborCodec, Surreal, type SurrealEngine } from 'surrealdb'
import { WebSocketServer } from 'ws'
import { untilFlushed } from '../../../../adapters/storage/surrealdb/connect.js'

type Request = { id: string; method: string; params?: unknown[] }

export const PASSWORD = 'stand-in-password'

export async function standInServer(location: string) {
  let engine!: NodeEngine
  const owner = new Surreal({
    engines: { surrealkv: (context) => (engine = new NodeEngine(context)) as unknown as SurrealEngine },
  })
  await owner.connect(`surrealkv://${location}?sync=never`)
  const codec = new CborCodec({})
  let cut: 'before' | 'after' | undefined
  let cuts = 0

  function answer({ method, params }: Request): unknown {
    if (method !== 'signin') return engine.send({ method, params })
    if ((params?.[0] as { pass: string }).pass !== PASSWORD) throw new Error('There was a problem with authentication')
    return 'token'
  }

  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, handleProtocols: () => 'cbor' })
  server.on('connection', (socket) => {
    async function serve(request: Request) {
      const planned = String(request.params?.[0]).includes('SET commits') ? cut : undefined
      if (planned) [cut, cuts] = [undefined, cuts + 1]
      if (planned === 'before') return socket.terminate()
      let response
      try {
        response = { result: await answer(request) }
      } catch (error) {
        response = { error: { code: -32000, message: (error as Error).message } }
      }
      if (planned === 'after') return socket.terminate()
      socket.send(codec.encode({ id: request.id, ...response }))
    }
    socket.on('message', (data: Buffer) => void serve(codec.decode<Request>(new Uint8Array(data))))
  })
  await once(server, 'listening')

  return {
    url: `ws://root:${PASSWORD}@127.0.0.1:${(server.address() as AddressInfo).port}`,
    cuts: () => cuts,
    /** `before`: the next commit never runs. `after`: it runs, and the client never hears so. */
    cutNextCommit: (when: 'before' | 'after') => void (cut = when),
    async close() {
      for (const socket of server.clients) socket.terminate()
      server.close()
      await owner.close()
      await untilFlushed(location, () => false)
    },
  }
}
