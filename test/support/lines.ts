// What lies between two peers, on loopback: a line that is slow, or breaks, and servers and sockets that misbehave.

import { once } from 'node:events'
import net from 'node:net'
import { onTestFinished } from 'vitest'

const TICK_MS = 50

export const portOf = (address) => Number(/tcp\/(\d+)/.exec(address)[1])
export const atPort = (address, port) => address.replace(/tcp\/\d+/, `tcp/${port}`)

/** A TCP server, and its sockets that are open. */
export async function serverOf(onSocket) {
  const open = new Set<net.Socket>()
  const server = net.createServer((socket) => {
    open.add(socket)
    onSocket(socket.on('error', () => {}).on('close', () => open.delete(socket)))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    server.close()
    for (const socket of open) socket.destroy()
  })
  return { port: (server.address() as net.AddressInfo).port, open }
}

/** A socket that says only what it is told to. */
export async function socketTo(address) {
  const socket = net.connect(portOf(address), '127.0.0.1').on('error', () => {})
  onTestFinished(() => void socket.destroy())
  await once(socket.resume(), 'connect')
  return socket
}

/** A proxy to an address. It takes all that it is sent at once, as a router with a deep queue does. */
export async function lineTo(address, bytesPerSecond = Infinity) {
  const links = []
  const { port, open } = await serverOf((near) => {
    const far = net.connect(portOf(address), '127.0.0.1').on('error', () => {})
    const link = { near, far, frozen: false }
    links.push(link)
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      let queue = Buffer.alloc(0)
      const pass = () => {
        const part = queue.subarray(0, (bytesPerSecond * TICK_MS) / 1000)
        queue = queue.subarray(part.length)
        if (part.length > 0 && !link.frozen) to.write(part)
      }
      const timer = bytesPerSecond < Infinity ? setInterval(pass, TICK_MS) : undefined
      from.setNoDelay().on('data', (bytes) => {
        queue = Buffer.concat([queue, bytes])
        if (!timer) pass()
      })
      from.on('close', () => {
        clearInterval(timer)
        if (!link.frozen) to.end()
      })
    }
  })
  return {
    address: atPort(address, port),
    links,
    open,
    /** The present connections carry nothing more, and neither end is told. New ones work. */
    freeze: () => links.forEach((link) => (link.frozen = true)),
    cut: () => links.forEach(({ near, far }) => [near, far].forEach((socket) => socket.destroy())),
  }
}
