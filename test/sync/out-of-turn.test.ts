// What must not wait its turn in a log, or behind other spaces.

import { expect, it } from 'vitest'
import { createPeer } from 'varve/sync'
import { toId } from '../../crypto/bytes.js'
import { eventually, listening, online, postMany, relayIn, TCP } from '../support/network.js'
import { people } from '../support/people.js'

const SMALL_ROOM = { limits: { waitingBytes: 100_000 } }

async function visit(who, { relays }) {
  const peer = await online(who, { relays })
  await peer.synced()
  await peer.stop()
}

it("an owner's post reaches a public space's follower behind more void comments than can wait", async () => {
  const [[alice, bob, follower], relay] = [
    await people('Alice', 'Bob', 'Follower'),
    await relayIn(undefined, SMALL_ROOM),
  ]
  const hash = await alice.start([], { share: { public: {} } })
  await alice.leak(bob)
  await postMany(bob, hash, 600)
  await alice.edit(hash, { $set: { 'write.$child.message.$create': 'uid' } })
  await bob.leak(alice)
  await visit(alice, relay)
  await alice.post(hash, 'news')
  await visit(alice, relay)

  const peer = await online(follower, { relays: relay.relays, maxWaitingBytes: 100_000 })
  await peer.follow(hash)
  await peer.synced()
  expect(await follower.texts()).toEqual(['news'])
})

it.each([
  ['wins behind more work than can wait', 0, 600],
  ['that loses is not sent again', 1, 0],
])("a former admin's removal %s", async (_, formerAt, texts) => {
  const [[alice, ...admins], relay] = [await people('Alice', 'Senior', 'Junior'), await relayIn(undefined, SMALL_ROOM)]
  const hash = await alice.start(admins.map((who) => [who, 'admin']))
  for (const who of [alice, ...admins]) await visit(who, relay)
  const [former, remover] = [admins[formerAt], admins[1 - formerAt]]
  await remover.remove(hash, former)
  await visit(remover, relay)
  await postMany(former, hash, 600)
  await former.remove(hash, remover)
  for (const who of [former, alice]) await visit(who, relay)

  expect((await alice.store.get(hash)).members.map(({ userId }) => userId)).toEqual([alice.uid, admins[0].uid])
  expect(await alice.store.count('message')).toBe(texts)
  const again = await online(former, { relays: relay.relays })
  await again.synced()
  expect(again.status()[0].sent.changes).toBeLessThan(10)
})

it('a space that is asked for first comes before the others', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const hashes = []
  for (let i = 0; i < 24; i++) await postMany(alice, (hashes[i] = await alice.start([[bob, 'member']])), 200)
  const last = hashes.toSorted(Buffer.compare).at(-1)
  const [host, guest] = [await listening(alice), await online(bob)]
  const order = []
  bob.store.replica.onCommit((news) =>
    order.push(...news.spaces.filter(({ to }) => to === 201).map(({ space }) => space)),
  )
  const connecting = guest.connect(host.addresses[0])
  await guest.prioritize(last)
  expect(await bob.store.count('message', { where: { parent: last } })).toBe(200)
  await connecting.then(() => guest.synced())
  expect([order.length, order.indexOf(toId(last)) < 16]).toEqual([24, true])
  await expect(guest.prioritize('ab'.repeat(32))).rejects.toMatchObject({ code: 'NOT_FOUND' })
})

it('a direct address goes before a circuit, whichever is given last', async () => {
  const [[alice, bob], { relays }] = [await people('Alice', 'Bob'), await relayIn()]
  const [host, guest] = [await online(alice, { relays, listen: [TCP] }), await online(bob, { relays })]
  await eventually(() => host.addresses.at(-1)).toContain('p2p-circuit')
  await Promise.all(host.addresses.map((address) => guest.connect(address)))
  expect(guest.status().map(({ direct }) => direct)).toEqual([true, true])
})

it.each([{ relays: 'address' }, { accept: true }, { timeoutMs: 0 }, { maxWaitingBytes: NaN }])(
  '%j is refused',
  async (bad) => {
    const [{ store, uid }] = await people('Alice')
    await expect(createPeer({ store, uid, ...bad })).rejects.toThrow(`"${Object.keys(bad)[0]}" must be`)
  },
)

it('a followed space is asked for once it turns out to be public, on the same connection', async () => {
  const [[alice, follower], relay] = [await people('Alice', 'Follower'), await relayIn()]
  const hash = await alice.start([], { share: { public: {} } })
  // Without its owner's identity, the genesis does not count.
  await follower.store.replica.intake({ from: 'backup' }).offer(await alice.store.replica.log(toId(hash), 0, 1))
  await alice.post(hash, 'news')
  await (await online(alice, { relays: relay.relays })).synced()
  const peer = await online(follower, { relays: relay.relays })
  await peer.follow(hash)
  await peer.synced()
  expect(await follower.texts()).toEqual([])
  await peer.follow(alice.uid)
  await eventually(follower.texts).toEqual(['news'])
})
