// A loopback proxy to a test server that can cut a connection on either side of its COMMIT.

import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export async function cuttingProxy(url: string) {
  const target = new URL(url)
  const sockets = new Set<Socket>()
  let cut: { when: 'before' | 'after'; then?: () => void } | undefined
  let cuts = 0

  const server = createServer((client) => {
    const upstream = connect(Number(target.port), '127.0.0.1')
    let onAnswer: (() => void) | undefined
    const sever = () => [client, upstream].forEach((socket) => socket.destroy())
    for (const socket of [client, upstream]) sockets.add(socket.on('error', sever).on('close', sever).setNoDelay())
    upstream.on('data', (chunk) => (onAnswer ? onAnswer() : client.write(chunk)))
    client.on('data', (chunk) => {
      const planned = chunk.subarray(5).toString() === 'COMMIT\0' ? cut : undefined
      if (planned) {
        cut = undefined
        onAnswer = () => {
          cuts++
          sever()
          planned.then?.()
        }
        if (planned.when === 'before') return onAnswer()
      }
      upstream.write(chunk)
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const proxied = new URL(url)
  proxied.port = String((server.address() as AddressInfo).port)

  return {
    url: proxied.href,
    cuts: () => cuts,
    /** `before`: the server never hears the next COMMIT. `after`: it commits, and the client never hears so. */
    cutNextCommit(when: 'before' | 'after', then?: () => void) {
      cut = { when, then }
    },
    close() {
      server.close()
      for (const socket of sockets) socket.destroy()
    },
  }
}
