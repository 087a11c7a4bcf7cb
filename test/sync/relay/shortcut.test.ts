// One end takes the shortcut, and the other is libp2p as it comes.

import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { multiaddr } from '@multiformats/multiaddr'
import { expect, it, onTestFinished, vi } from 'vitest'
import 'varve/sync'
import { tcpSockets } from '../../../adapters/platform/node/tcp.js'
import { linkOf } from '../../../sync/network/link.js'
import { createNode } from '../../../sync/network/node.js'
import { carrierOf } from '../../../sync/network/pulse.js'
import { takeShortcut } from '../../../sync/relay/shortcut.js'
import { PROTOCOL_ID } from '../../../sync/wire/frames.js'
import { eventually, TCP } from '../../support/network.js'

async function pair() {
  const [host, guest] = await Promise.all(
    [[TCP], []].map((listen) => createNode(randomBytes(32), { transports: [tcpSockets()], addresses: { listen } })),
  )
  const accepted = Promise.withResolvers()
  await host.handle(PROTOCOL_ID, (stream, connection) => accepted.resolve(linkOf(host, connection, stream)))
  for (const node of [host, guest]) {
    await node.start()
    onTestFinished(() => node.stop())
  }
  const connection = await guest.dial(multiaddr(host.getMultiaddrs()[0]))
  const far = await connection.newStream(PROTOCOL_ID)
  const link = await accepted.promise
  const got = { near: [], far: [] }
  link.listen(
    (bytes) => got.near.push(Buffer.from(bytes)),
    () => {},
  )
  far.addEventListener('message', ({ data }) => got.far.push(Buffer.from(data.subarray())))
  takeShortcut(host, link)
  return { link, far, connection, got: (side) => Buffer.concat(got[side]) }
}

it("short frames pass both ways without the library's queues", async () => {
  const { link, far, got } = await pair()
  const spies = ['send', 'onData'].map((name) => vi.spyOn(link.stream, name))
  link.send(Buffer.from('there'))
  far.send(Buffer.from('back'))
  await eventually(() => `${got('far')} and ${got('near')}`).toBe('there and back')
  expect(spies.map(({ mock }) => mock.calls.length)).toEqual([0, 0])
})

it('short and long frames keep their order over many windows, however the socket divides them', async () => {
  const { link, far, got } = await pair()
  const carrier = carrierOf(link.connection)
  const take = carrier.onData
  let cuts = 0
  carrier.onData = (bytes) => {
    for (let at = 0; at < bytes.length;) take(bytes.subarray(at, (at += [1, 2000, 700, 3, 9000][cuts++ % 5])))
  }
  const frames = Array.from({ length: 3000 }, (_, i) => Buffer.alloc(i % 300 === 0 ? 40_000 : 1 + ((i * 37) % 400), i))
  for (const [i, frame] of frames.entries()) {
    link.send(frame)
    far.send(frame)
    if (i % 7 === 0 && i < 2000) await new Promise(setImmediate)
  }
  const all = Buffer.concat(frames)
  await eventually(() => [got('near').length, got('far').length]).toEqual([all.length, all.length])
  expect([got('near').equals(all), got('far').equals(all)]).toEqual([true, true])
})

it('a packet that does not decrypt ends the connection, and is not handed on', async () => {
  const { link, connection, got } = await pair()
  const closed = once(link.connection, 'close')
  carrierOf(connection).send(Buffer.concat([Buffer.of(0, 40), Buffer.alloc(40)]))
  await closed
  expect(got('near').length).toBe(0)
})
