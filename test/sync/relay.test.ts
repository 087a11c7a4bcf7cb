import { randomBytes } from 'node:crypto'
import { cpSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { tcp } from '@libp2p/tcp'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createNode } from '../../sync/network/node.js'
import { eventually, joined, online, placeOf, postMany, relayIn, TCP } from '../support/network.js'
import { deviceOf, ok, people, scratchFolder } from '../support/people.js'

async function visit(who, relays) {
  const peer = await online(who, { relays })
  await peer.synced().finally(() => peer.stop())
}

const circuitOf = (peer) => peer.addresses.find((address) => address.includes('/p2p-circuit'))

describe('a relay', () => {
  it('lets peers who are never online together converge, over TCP or WebSockets, and gates every pull', async () => {
    const [alice, bob, mallory] = await people('Alice', 'Bob', 'Mallory')
    const { addresses } = await relayIn()
    const hash = await alice.start([[bob, 'member']])
    const local = await ok(alice.store.add('note', { uid: alice.uid }))
    await alice.post(hash, 'one')
    await alice.store.identity.rotate(alice.uid)
    await visit(alice, [addresses[0]])
    await visit(bob, [addresses[1]])
    await bob.post(hash, 'two')
    await visit(bob, [addresses[1]])
    await visit(alice, [addresses[0]])
    expect([await alice.texts(), await bob.texts()]).toEqual([
      ['one', 'two'],
      ['one', 'two'],
    ])
    const outsider = await online(mallory, { relays: [addresses[0]] })
    await outsider.follow(hash)
    await outsider.synced()
    const phone = await deviceOf(alice)
    await visit(phone, [addresses[0]])
    expect([await mallory.store.get(hash), await phone.store.get(local), await phone.texts()]).toEqual([
      null,
      null,
      ['one', 'two'],
    ])
  })

  it('lets the senior of two mutual removals win, though the other reaches it first', async () => {
    const [alice, senior, junior] = await people('Alice', 'Senior', 'Junior')
    const { relays } = await relayIn()
    const hash = await alice.start([
      [senior, 'admin'],
      [junior, 'admin'],
    ])
    for (const who of [alice, senior, junior]) await visit(who, relays)
    await junior.remove(hash, senior)
    await senior.remove(hash, junior)
    for (const who of [junior, senior, alice, junior]) await visit(who, relays)
    for (const who of [alice, senior, junior])
      expect((await who.store.get(hash)).members.map((m) => m.userId)).toEqual([alice.uid, senior.uid])
  })

  it('that is restored from an old backup gets back what it lacks, and gives new reservations', async () => {
    const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
    const hash = await alice.start([
      [bob, 'member'],
      [carol, 'member'],
    ])
    const first = await relayIn(undefined, { listen: [TCP] })
    const { dir, relays } = first
    const again = () => relayIn(dir, { listen: [placeOf(relays[0])] })
    const peer = await online(alice, { relays })
    await peer.synced()
    await first.stop()
    const backup = join(scratchFolder(), 'backup')
    cpSync(dir, backup, { recursive: true })
    const second = await again()
    await alice.post(hash, 'after the backup')
    await peer.synced()
    await second.stop()
    await eventually(() => circuitOf(peer)).toBeUndefined()
    rmSync(dir, { recursive: true })
    cpSync(backup, dir, { recursive: true })
    expect((await again()).relays).toEqual(relays)
    await online(bob, { relays })
    await eventually(bob.texts).toEqual(['after the backup'])
    await eventually(() => circuitOf(peer)).toBeDefined()
    const through = await joined(carol, { addresses: [circuitOf(peer)] })
    expect([await carol.texts(), through.status()[0].direct]).toEqual([['after the backup'], false])
  })

  it.each(['its own', "the app's"])('is one of several that each give a reservation to %s node', async (whose) => {
    const [alice] = await people('Alice')
    const all = await Promise.all([0, 1, 2, 3].map(() => relayIn(undefined, { listen: [TCP], forwardOnly: true })))
    const relays = all.map(({ addresses }) => addresses[0])
    const transports = [tcp(), circuitRelayTransport()]
    const libp2p = whose === 'its own' ? undefined : await createNode(randomBytes(32), { transports })
    onTestFinished(() => libp2p?.stop())
    const peer = await online(alice, { relays, libp2p })
    expect(peer.addresses.map((address) => address.split('/p2p-circuit')[0]).sort()).toEqual(relays.sort())
  })

  it('sends nothing back to where it came from, though many write to one space at once', async () => {
    const all = await people('Alice', 'Bob', 'Carol')
    const relay = await relayIn()
    const hash = await all[0].start(all.slice(1).map((who) => [who, 'member']))
    const peers = await Promise.all(all.map((who) => online(who, { relays: relay.relays })))
    const settle = async () => {
      for (const peer of [...peers, ...peers]) await peer.synced()
      return relay.stats().changesSent
    }
    const before = await settle()
    for (let i = 0; i < 20; i++) await Promise.all([...all.map((who) => who.post(hash, 'now')), peers[0].synced()])
    expect((await settle()) - before).toBe(60 * 2)
  })

  it('turns away a uid that is not on its allow-list, and stores nothing of it', async () => {
    const [alice, mallory] = await people('Alice', 'Mallory')
    const relay = await relayIn(undefined, { allow: [alice.uid.toString('hex')] })
    await mallory.start()
    await expect(visit(mallory, relay.relays)).rejects.toMatchObject({
      code: 'REFUSED',
      message: expect.stringMatching(/allow-list/),
    })
    expect(relay.stats().changesStored).toBe(0)
    expect(circuitOf(await online(alice, { relays: relay.relays }))).toBeDefined()
  })

  it.each([
    [{ spaces: 1 }, /1 spaces/],
    [{ bytes: 20_000 }, /20000 bytes/],
  ])('refuses what is past the quota %j, but still takes a removal', async (quota, reason) => {
    const [alice, bob] = await people('Alice', 'Bob')
    const { relays } = await relayIn(undefined, { quota })
    const hash = await alice.start([[bob, 'member']])
    const peer = await online(alice, { relays })
    await peer.synced()
    await postMany(alice, await alice.start(), 200)
    await alice.remove(hash, bob)
    await expect(peer.synced()).rejects.toMatchObject({ code: 'OVER_QUOTA', message: expect.stringMatching(reason) })
    await visit(bob, relays)
    expect((await bob.store.get(hash)).members).toHaveLength(1)
  })

  it('that only forwards stores nothing, and does not cut a long circuit', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const { relays, dir } = await relayIn(undefined, { forwardOnly: true })
    await postMany(alice, await alice.start([[bob, 'member']]), 1500)
    const guest = await joined(bob, { addresses: [circuitOf(await online(alice, { relays }))] })
    expect([await bob.store.count('message'), guest.status()[0].received.bytes > 300_000]).toEqual([1500, true])
    expect(readdirSync(dir).filter((name) => !name.includes('.keys'))).toEqual([])
  })
})

it('sync works through a stock circuit relay, resuming after each cut at 128 KiB', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const stock = await createNode(randomBytes(32), {
    addresses: { listen: [TCP] },
    transports: [tcp()],
    services: { relay: circuitRelayServer() },
  })
  await stock.start()
  onTestFinished(() => stock.stop())
  const hash = await alice.start([[bob, 'member']])
  await postMany(alice, hash, 3000)
  // Each of these is more than a circuit carries.
  const there = await alice.post(hash, 'x'.repeat(1_000_000))
  const host = await online(alice, { relays: [String(stock.getMultiaddrs()[0])] })
  const guest = await joined(bob, { addresses: [circuitOf(host)] })
  const back = await bob.post(hash, 'y'.repeat(300_000))
  await guest.synced()
  expect(await bob.store.count('message')).toBe(3002)
  expect([(await bob.store.get(there)).text.length, (await alice.store.get(back)).text.length]).toEqual([
    1_000_000, 300_000,
  ])
  expect(guest.status()[0].received.bytes).toBeLessThan(128 << 10)
})
