// Bad input below libp2p, on a relay's own loopback port. What is left open stays so: it is for the relay to close.

import { once } from 'node:events'
import net from 'node:net'
import type { Dice } from '../simulator/dice.js'

const MAX_HELD = 500
const UPGRADE = [
  'GET / HTTP/1.1',
  'Host: localhost',
  'Upgrade: websocket',
  'Connection: Upgrade',
  'Sec-WebSocket-Version: 13',
  'Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==',
  '\r\n',
].join('\r\n')

const BAD_FRAMES = [
  // With no mask; a reserved opcode; reserved bits; a continuation of nothing; text that is no UTF-8; a bad close code.
  '8200',
  '838000000000',
  'f28000000000',
  '808000000000',
  '818200000000c328',
  '8882000000000001',
  // Lengths of 2^63 - 1, and of 90 MB, whose bytes never come.
  '82ff7fffffffffffffff00000000',
  '82ff00000000055d4a8000000000',
]

const held: net.Socket[] = []

/** A socket that does not answer the other side's close with its own. */
async function open(address: string) {
  const port = Number(address.match(/\/tcp\/(\d+)/)[1])
  const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {})
  if (held.push(socket) > MAX_HELD) held.shift().destroy()
  await once(socket, 'connect')
  return socket.resume()
}

async function upgraded(address: string) {
  const socket = await open(address)
  socket.write(UPGRADE)
  await once(socket, 'data', { signal: AbortSignal.timeout(30_000) })
  return socket
}

/** Each is given a relay, and one of its addresses. */
export const socketFaults = {
  'a bad WebSocket frame': async ({ relay, dice }: { relay; dice: Dice }) =>
    (await upgraded(relay.ws)).write(Buffer.from(dice.pick(BAD_FRAMES), 'hex')),
  'random bytes': async ({ address, dice }) => (await open(address)).write(dice.bytes(dice.between(1, 100_000))),
  'a silent socket': ({ address }) => open(address),
  'a silent WebSocket': ({ relay }) => upgraded(relay.ws),
  'half an upgrade': async ({ relay }) => (await open(relay.ws)).write(UPGRADE.slice(0, 40)),
  'a reset': async ({ relay, dice }) =>
    (await (dice.chance(0.5) ? open(relay.tcp) : upgraded(relay.ws))).resetAndDestroy(),
}

/** Gives an address for one connection to the relay, and a way to make that client vanish without a word. */
export async function trapdoor(address: string) {
  const far = await open(address)
  let near: net.Socket
  const server = net.createServer((socket) => {
    near = socket.on('error', () => {})
    near.pipe(far, { end: false }).pipe(near)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    address: address.replace(/\/tcp\/\d+/, `/tcp/${server.address().port}`),
    vanish() {
      far.unpipe().resume()
      near?.unpipe().destroy()
      server.close()
    },
  }
}
