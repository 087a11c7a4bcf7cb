import { randomBytes } from 'node:crypto'
import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { describe, expect, it, onTestFinished } from 'vitest'
import { reasonOf } from '../../../sync/network/dial.js'
import { createNode } from '../../../sync/network/node.js'
import { Peer } from '../../../sync/peer.js'
import { atPort, lineTo, serverOf } from '../../support/lines.js'
import { eventually, joined, listening, online, relayIn, TCP } from '../../support/network.js'
import { actingAs, openStore, people, person } from '../../support/people.js'

const circuitOf = (peer, relay) => `${relay}/p2p-circuit/p2p/${peer.libp2p.peerId}`

async function pair() {
  const [alice, bob] = await people('Alice', 'Bob')
  const hash = await alice.start([[bob, 'member']])
  const host = await listening(alice)
  return { alice, bob, hash, host, guest: await online(bob), line: await lineTo(host.addresses[0]) }
}

describe('several addresses of one peer', () => {
  it.each(['together', 'in turn'])('given %s, are one connection at whichever works', async (how) => {
    const { alice, bob, hash, guest, line } = await pair()
    const dead = atPort(line.address, (await serverOf((socket) => socket.destroy())).port)
    const first = guest.connect(line.address)
    if (how === 'in turn') await first
    await Promise.all([first, guest.connect(dead)])
    line.cut()
    await alice.post(hash, 'after a break')
    await guest.synced()
    expect([await bob.texts(), guest.status().map(({ address }) => address)]).toEqual([
      ['after a break'],
      [line.address],
    ])
    guest.disconnect(line.address)
    await expect(guest.synced()).rejects.toMatchObject({ code: 'UNREACHABLE', message: expect.stringContaining(dead) })
  })

  it('move a connection off a circuit when a direct one is given', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const { relays } = await relayIn(undefined, { forwardOnly: true })
    const host = await listening(alice, { relays })
    const guest = await joined(bob, { addresses: [circuitOf(host, relays[0])] })
    await guest.connect(host.addresses.find((address) => !address.includes('circuit')))
    await guest.synced()
    expect([guest.status(), guest.errors]).toMatchObject([[{ direct: true, state: 'connected' }], []])
  })
})

it('connect works at any moment after a disconnect, and disconnect closes the socket', async () => {
  const { guest, line } = await pair()
  for (const turns of [0, 1, 2, 4, 8, 16, Infinity]) {
    let settled = false
    void guest
      .connect(line.address)
      .catch(() => {})
      .then(() => (settled = true))
    for (let i = 0; i < turns && !settled; i++) await new Promise((resume) => setTimeout(resume))
    guest.disconnect(line.address)
    await guest.connect(line.address)
    await guest.synced()
    guest.disconnect(line.address)
    await eventually(() => line.open.size).toBe(0)
  }
  expect(guest.errors).toEqual([])
})

it('of two peers with one key file, the one that is put off is told why', async () => {
  const alice = await person('Alice')
  const { relays } = await relayIn()
  const first = await online(alice, { relays })
  await online(actingAs(openStore(alice.path), alice.uid), { relays })
  await eventually(() => first.errors).toEqual(['DUPLICATE_PEER'])
  expect(first.status()[0].error.message).toMatch(/key file of its own/)
})

it('a failed dial is put in words, whatever was thrown', () => {
  const thrown = [new Event('error'), new AggregateError([new Error('a'), { message: 'b\n  at c' }]), undefined]
  expect(thrown.map(reasonOf)).toEqual(['the connection failed', 'a; b', 'the connection failed'])
})

describe('a reservation', () => {
  it('ends with its connection, so newcomers get one, and a dial to one who left says so', async () => {
    const relay = await relayIn(undefined, { forwardOnly: true, limits: { connections: 2 } })
    let address
    for (const who of await people('Alice', 'Bob', 'Carol')) {
      const peer = await online(who, { relays: relay.relays })
      expect(peer.addresses).toContain((address = circuitOf(peer, relay.relays[0])))
      await peer.stop()
      await eventually(() => relay.stats().connections).toBe(0)
    }
    await expect((await online(await person('Dave'))).connect(address)).rejects.toThrow(/not connected to the relay/)
  })

  it('that is refused is told, and asked for again, while sync goes on', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    let full = true
    const libp2p = await createNode(randomBytes(32), {
      addresses: { listen: [TCP] },
      transports: [tcp()],
      connectionGater: { denyInboundRelayReservation: () => full },
      services: { relay: circuitRelayServer() },
    })
    onTestFinished(() => libp2p.stop())
    const peer = await online(alice, { relays: (await online(bob, { libp2p })).addresses })
    await peer.synced()
    expect([peer.addresses, peer.status()[0].error.code]).toEqual([[], 'REFUSED'])
    await eventually(() => peer.errors).toContain('REFUSED')
    full = false
    await eventually(() => [peer.addresses.length, peer.status()[0].error]).toEqual([1, undefined])
  })

  it('moves to the new connection as soon as the network has changed', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const relay = await relayIn(undefined, { forwardOnly: true, limits: { timeoutMs: 600_000 } })
    const line = await lineTo(relay.relays[0])
    let changed
    const peer = await Peer.start(
      { store: alice.store, uid: alice.uid, relays: [line.address], timeoutMs: 600_000 },
      { transports: [tcp()], onNetworkChange: (listener) => ((changed = listener), () => {}) },
    )
    onTestFinished(() => peer.stop())
    line.freeze()
    changed()
    await eventually(() => [line.links.length, peer.status()[0].state]).toEqual([2, 'connected'])
    // The relay still holds the dead one.
    expect(relay.stats().connections).toBe(2)
    expect((await joined(bob, { addresses: [circuitOf(peer, relay.relays[0])] })).status()[0].uid).toEqual(alice.uid)
  })
})

describe('circuits', () => {
  it("from one peer go past libp2p's 32 and 64", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const { relays } = await relayIn(undefined, { forwardOnly: true })
    const [from, to] = [await online(alice, { relays }), await online(bob, { relays })]
    for (let i = 0; i < 66; i++) await from.libp2p.dial(multiaddr(circuitOf(to, relays[0])), { force: true })
    expect(from.libp2p.getConnections(to.libp2p.peerId)).toHaveLength(66)
  })

  it('hold back a sender whose receiver does not read, and lose nothing', async () => {
    const { relays } = await relayIn(undefined, { forwardOnly: true })
    const ends = []
    for (const listen of [[], [`${relays[0]}/p2p-circuit`]]) {
      const node = await createNode(randomBytes(32), {
        addresses: { listen },
        transports: [tcp(), circuitRelayTransport()],
      })
      await node.start()
      onTestFinished(() => node.stop())
      ends.push(node)
    }
    await ends[0].dial(ends[1].getMultiaddrs()[0])
    await eventually(() => ends[1].getConnections().length).toBe(2)
    const [sending, receiving] = ends.map((node) =>
      node
        .getConnections()
        .find(({ direct }) => direct)
        .streams.find(({ protocol, status }) => protocol.includes('circuit') && status === 'open'),
    )
    // Below the circuit's own encryption and windows, as one who ignores those would send.
    let received = 0
    receiving.onData = (bytes) => (received += bytes.byteLength)
    receiving.pause()
    sending.send(new Uint8Array(4 << 20))
    // A ping's answer comes after whatever the relay would have confirmed.
    for (let i = 0; i < 40; i++) await ends[0].getConnections()[0].muxer.ping()
    expect(sending.writeBufferLength).toBeGreaterThan(2 << 20)
    receiving.resume()
    await eventually(() => received).toBeGreaterThanOrEqual(4 << 20)
  })
})
