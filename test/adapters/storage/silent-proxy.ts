// A loopback proxy to a test server, whose open connections can fall silent or be answered in the server's place.

import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'
import { onTestFinished } from 'vitest'

export async function silentProxy(url: string) {
  const links: [near: Socket, far: Socket][] = []
  const unanswered: Socket[] = []
  let isMute = false
  const server = createServer({ allowHalfOpen: true }, (near) => {
    if (isMute) return void unanswered.push(near.on('error', () => {}))
    const far = connect(Number(new URL(url).port), '127.0.0.1')
    for (const socket of [near, far]) socket.on('error', () => {}).setNoDelay()
    near.pipe(far).pipe(near)
    links.push([near, far])
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of [...links.flat(), ...unanswered]) socket.destroy()
  })
  const proxied = new URL(url)
  proxied.port = String((server.address() as AddressInfo).port)
  return {
    url: proxied.href,
    /** A connection that is made while it is mute is never answered. */
    mute: (on: boolean) => void (isMute = on),
    /** Cuts the open connections off from the server. Each says `lastWords` when next spoken to, or else nothing ever. */
    silence(lastWords?: Buffer) {
      for (const [near, far] of links) {
        far.unpipe(near).destroy()
        near
          .unpipe(far)
          .once('data', () => lastWords && near.end(lastWords))
          .resume()
      }
    },
  }
}
