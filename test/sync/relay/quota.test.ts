import { expect, it } from 'vitest'
import { createPeer } from 'varve/sync'
import { relayIn } from '../../support/network.js'
import { ok, people } from '../../support/people.js'

/** Syncs once, and gives how that went. */
async function visit({ store, uid }, { relays }) {
  const peer = await createPeer({ store, uid, relays })
  return peer
    .synced()
    .then(
      () => 'synced',
      ({ code }) => code,
    )
    .finally(() => peer.stop())
}

const large = (bytes) => 'x'.repeat(bytes)

it.each([
  ['one write', 1, 25_000],
  ['more writes than can wait on a connection', 12, 600_000],
])('a removal reaches the relay behind %s over the quota, and what follows it does not', async (_, count, bytes) => {
  const [alice, bob] = await people('Alice', 'Bob')
  const relay = await relayIn(undefined, { quota: { bytes: 20_000 } })
  const hash = await alice.start([[bob, 'member']])
  await visit(alice, relay)
  for (let i = 0; i < count; i++) await alice.post(hash, large(bytes))
  expect(await visit(alice, relay)).toBe('OVER_QUOTA')
  await alice.remove(hash, bob)
  expect(await visit(alice, relay)).toBe('synced')
  await visit(bob, relay)
  expect((await bob.store.get(hash)).members).toHaveLength(1)
  await alice.post(hash, large(25_000))
  expect(await visit(alice, relay)).toBe('OVER_QUOTA')
})

it('an admission is no way past the quota', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const relay = await relayIn(undefined, { quota: { bytes: 20_000 } })
  const hash = await alice.start()
  await visit(alice, relay)
  await alice.post(hash, large(25_000))
  await alice.admit(hash, bob)
  expect(await visit(alice, relay)).toBe('OVER_QUOTA')
})

it.each([
  ['may use the relay', true],
  ['is not on its allow-list', false],
])("to carry the work of one who %s spends none of one's own quota", async (_, isAllowed) => {
  const [alice, bob] = await people('Alice', 'Bob')
  const relay = await relayIn(undefined, { quota: { bytes: 100_000 }, allow: isAllowed ? undefined : [alice.uid] })
  const hash = await alice.start([[bob, 'member']])
  await alice.serve(bob)
  await bob.post(hash, large(80_000))
  await bob.serve(alice)
  expect(await visit(alice, relay)).toBe('synced')
  await alice.post(await alice.start(), large(80_000))
  expect(await visit(alice, relay)).toBe('synced')
  await bob.post(await bob.start(), large(80_000))
  expect(await visit(bob, relay)).toBe(isAllowed ? 'OVER_QUOTA' : 'REFUSED')
})

it('a removal gets through in the same sync as the write that is over the quota', async () => {
  const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
  const relay = await relayIn(undefined, { quota: { bytes: 20_000 } })
  const hash = await alice.start([
    [bob, 'member'],
    [carol, 'member'],
  ])
  await alice.serve(carol)
  await visit(carol, relay)
  await alice.post(hash, large(25_000))
  await alice.remove(hash, bob)
  expect(await visit(alice, relay)).toBe('synced')
})

it('the quota counts what is derived from a change, too', async () => {
  const [alice] = await people('Alice')
  const relay = await relayIn(undefined, { quota: { bytes: 100_000 } })
  // A root is kept twice: in the log, and as its present state.
  await ok(alice.store.add('note', { uid: alice.uid, text: large(60_000), share: { self: true } }))
  expect(await visit(alice, relay)).toBe('OVER_QUOTA')
})

it("a removed member's offline work is not sent to the relay, and their other spaces sync", async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const relay = await relayIn()
  const left = await alice.start([[bob, 'member']])
  await alice.serve(bob)
  await alice.remove(left, bob)
  await visit(alice, relay)
  for (let i = 0; i < 10; i++) await bob.post(left, large(500_000))
  await bob.post(await bob.start([[alice, 'member']]), 'elsewhere')
  expect(await visit(bob, relay)).toBe('synced')
  const { bytesReceived } = relay.stats()
  expect(await visit(bob, relay)).toBe('synced')
  expect(relay.stats().bytesReceived - bytesReceived).toBeLessThan(10_000)
  await visit(alice, relay)
  expect(await alice.texts()).toEqual(['elsewhere'])
})
