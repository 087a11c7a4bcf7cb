import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createNode } from '../../../sync/network/node.js'
import { yamuxOf } from '../../../sync/network/yamux.js'
import { healthOf } from '../../../adapters/service/relay/health.js'
import { serveMonitoring } from '../../../adapters/service/relay/monitoring.js'
import { lineTo, serverOf, socketTo } from '../../support/lines.js'
import { eventually, online, relayIn } from '../../support/network.js'
import { openStore, people, person } from '../../support/people.js'
import { launch, ROOT } from '../../support/processes.js'
import { byHand } from '../../support/wire.js'

const UPGRADE =
  'GET / HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n' +
  'Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n'

async function webSocketTo(address) {
  const socket = await socketTo(address)
  socket.write(UPGRADE)
  await once(socket, 'data')
  return socket
}

/** Encrypted, and no more. */
async function idleConnectionTo(address) {
  const node = await createNode(randomBytes(32), { transports: [tcp()] })
  await node.start()
  onTestFinished(() => node.stop())
  return node.dial(multiaddr(address))
}

const visit = async (who, address) => (await online(who, { relays: [address] })).synced()

describe('a relay', () => {
  it('closes a socket that sends a bad or endless frame, and serves the next', async () => {
    const { addresses } = await relayIn()
    const [unmasked, huge] = [Buffer.of(0x82, 0), Buffer.of(0x82, 0xff, 0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 0, 0)]
    for (const frame of [unmasked, huge]) {
      const socket = await webSocketTo(addresses[1])
      socket.write(frame)
      await eventually(() => socket.destroyed).toBe(true)
    }
    const connection = await idleConnectionTo(addresses[0])
    const gigabyteHeader = Buffer.of(0, 0, 0, 0, 0, 0, 0, 1, 0x40, 0, 0, 0)
    yamuxOf(connection).send(Buffer.concat([gigabyteHeader, Buffer.alloc(300_000)]))
    await expect.poll(() => connection.status, { timeout: 20_000 }).not.toBe('open')
    await visit(await person('Alice'), addresses[1])
  })

  it('closes the sockets of those who vanish, say nothing or prove nothing, and keeps an idle user', async () => {
    const relay = await relayIn(undefined, { limits: { timeoutMs: 2000 } })
    const [alice, ...others] = await people('Alice', 'Bob', 'Carol')
    const kept = await lineTo(relay.addresses[1])
    await visit(alice, kept.address)
    const sockets = [await socketTo(relay.addresses[0]), await webSocketTo(relay.addresses[1])]
    const idle = await idleConnectionTo(relay.addresses[0])
    for (const [i, who] of others.entries()) {
      const line = await lineTo(relay.addresses[i])
      const peer = await online(who, { relays: [line.address] })
      await peer.synced()
      line.freeze()
      sockets.push(line.links[0].far)
      void peer.stop()
    }
    await eventually(() => [...sockets.map(({ destroyed }) => destroyed), idle.status !== 'open']).not.toContain(false)
    expect([relay.stats().connections, kept.links.length, kept.open.size]).toEqual([1, 1, 1])
  })

  it('that is full gives a user the slot of a stranger or a guest, but never that of another user', async () => {
    const relay = await relayIn(undefined, { limits: { connections: 3 } })
    const [alice, bob, carol, dave] = await people('Alice', 'Bob', 'Carol', 'Dave')
    const guest = await byHand(relay.addresses[0])
    onTestFinished(() => guest.node.stop())
    guest.greet()
    await guest.until(() => guest.frames.length > 1)
    await idleConnectionTo(relay.addresses[0])
    for (let i = 0; i < 20; i++) await socketTo(relay.addresses[i % 2])
    const users = []
    for (const who of [alice, bob, carol]) {
      users.push(await online(who, { relays: relay.relays }))
      await users.at(-1).synced()
    }
    await expect(visit(dave, relay.addresses[0])).rejects.toMatchObject({ code: 'UNREACHABLE' })
    expect(relay.stats()).toMatchObject({ connections: 3, ended: { DISCONNECTED: 1 } })
    expect(users.map((peer) => peer.status()[0].state)).toEqual(Array(3).fill('connected'))
  })

  it('is unhealthy while its writes are stuck, though it can read, and healthy again after', async () => {
    const store = openStore()
    const turns = []
    const monitoring = await serveMonitoring(
      await relayIn(undefined, { store }),
      healthOf(store, (isHealthy) => turns.push(isHealthy)),
      0,
      '127.0.0.1',
    )
    onTestFinished(monitoring.close)
    const health = async () => (await fetch(`${monitoring.url}/healthz`)).status
    expect(await health()).toBe(200)
    const stuck = Promise.withResolvers<void>()
    void store.replica.updateLedger(() => stuck.promise)
    const during = await health()
    stuck.resolve()
    expect(during).toBe(503)
    await eventually(health).toBe(200)
    expect(turns).toEqual([false, true])
  })
})

describe('a WebSocket dial', () => {
  it('says what a proxy answered', async () => {
    const { port } = await serverOf((socket) =>
      socket.once('data', () => socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')),
    )
    const peer = await online(await person('Alice'))
    await expect(peer.connect(`/ip4/127.0.0.1/tcp/${port}/ws`)).rejects.toMatchObject({
      code: 'UNREACHABLE',
      message: expect.stringMatching(/response: 502/),
    })
  })

  it.each(['nothing', 'half a header'])(
    'closes its socket when given up, where the server has said %s',
    async (said) => {
      const { port, open } = await serverOf((socket) => socket.resume().write(said === 'nothing' ? '' : 'HTTP/1.1 50'))
      const peer = await online(await person('Alice'))
      const address = `/ip4/127.0.0.1/tcp/${port}/ws`
      const connecting = peer.connect(address)
      await eventually(() => open.size).toBe(1)
      peer.disconnect(address)
      await expect(connecting).rejects.toMatchObject({ code: 'STOPPED' })
      await eventually(() => open.size).toBe(0)
    },
  )
})

it('nothing keeps a process alive after stop, whatever its sockets were waiting for', async () => {
  const silent = await serverOf((socket) => socket.resume())
  const program = `
    import { once } from 'node:events'
    import { DocumentStore, SqlitePersistence } from 'varve'
    import { createPeer, createRelay } from 'varve/sync'
    const [store, kept] = [0, 1].map(() => new DocumentStore({ storage: new SqlitePersistence(':memory:') }))
    const relay = await createRelay({ store: kept })
    const peer = await createPeer({ store, relays: [relay.addresses[1]] })
    for (const end of ['', '/ws']) peer.connect('/ip4/127.0.0.1/tcp/${silent.port}' + end).catch(() => {})
    console.log(relay.addresses.join('\\n'))
    await once(process, 'SIGUSR2')
    await Promise.all([peer.stop(), relay.stop()])
    await Promise.all([store.close(), kept.close()])
    // Each deadline that could hold the process is longer than this.
    setTimeout(() => (console.error(process.getActiveResourcesInfo()), process.exit(1)), 4000).unref()`
  const app = launch(process.execPath, ['--input-type=module', '--eval', program], { cwd: ROOT })
  const [plain, web] = await app.lines(2)
  await Promise.all([socketTo(plain), socketTo(web), webSocketTo(web), idleConnectionTo(plain)])
  await eventually(() => silent.open.size).toBe(2)
  expect(await app.kill('SIGUSR2')).toMatchObject({ code: 0, stderr: '' })
})
