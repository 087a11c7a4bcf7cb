// What reconciliation costs after the handshake. `npm run bench -- scale` counts the same with a million changes.

import { beforeAll, describe, expect, it } from 'vitest'
import { DocumentStore, SqlitePersistence } from 'varve'
import { toId } from '../../crypto/bytes.js'
import { Kind } from '../../sync/wire/frames.js'
import { postMany } from '../support/network.js'
import { actingAs, discussionSchema, messageSchema, ok } from '../support/people.js'
import { wired } from '../support/wire.js'

async function inMemory(name) {
  const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
  for (const schema of [discussionSchema, messageSchema]) store.registerType(schema)
  return actingAs(store, (await store.identity.create({ name })).uid)
}

async function reconcile(alice, bob) {
  const wire = await wired(alice, bob)
  await wire.quiet()
  await wire.stop()
  const heads = ({ store }) =>
    store.replica.listSpaces({ limit: 20_000 }).then((spaces) => spaces.map((space) => space.heads.join()).join())
  expect((await heads(alice)) === (await heads(bob))).toBe(true)
  return { bytes: wire.bytes(), roundTrips: wire.roundTrips() }
}

function within(cost, bytes, roundTrips) {
  expect(cost.bytes).toBeLessThanOrEqual(bytes)
  expect(cost.roundTrips).toBeLessThanOrEqual(roundTrips)
}

describe('with 10,000 spaces', () => {
  let alice, bob, notes
  beforeAll(async () => {
    ;[alice, bob] = await Promise.all(['Alice', 'Bob'].map(inMemory))
    const note = { uid: alice.uid, write: { '*': 'any' }, share: { users: { [bob.uid.toString('hex')]: {} } } }
    notes = await ok(alice.store.addMany('note', Array(10_000).fill(note)))
    await reconcile(alice, bob)
    return () => Promise.all([alice, bob].map(({ store }) => store.close()))
  }, 300_000)

  it('nothing to do takes at most 2 KB and one round trip', async () => within(await reconcile(alice, bob), 2000, 1))

  it('a few differences take at most 5 round trips, and bytes that follow them', async () => {
    for (const [who, i] of [
      [alice, 1],
      [bob, 2],
      [alice, 3],
      [bob, 3],
    ])
      await who.edit(notes[i], { $inc: { n: 1 } })
    within(await reconcile(alice, bob), 12_000, 5)
  })
})

describe('with a long log', () => {
  let alice, bob, carol, hash
  beforeAll(async () => {
    ;[alice, bob, carol] = await Promise.all(['Alice', 'Bob', 'Carol'].map(inMemory))
    hash = await alice.start([
      [bob, 'member'],
      [carol, 'member'],
    ])
    await alice.serve(carol)
    await carol.post(hash, 'an old fork')
    await postMany(alice, hash, 10_000)
    await reconcile(alice, bob)
    return () => Promise.all([alice, bob, carol].map(({ store }) => store.close()))
  }, 300_000)

  it('nothing to do takes at most 2 KB and one round trip', async () => within(await reconcile(alice, bob), 2000, 1))

  it('a few changes on each side take at most 5 round trips, even with an old fork among them', async () => {
    await carol.serve(alice)
    for (const who of [alice, bob]) await postMany(who, hash, 3)
    within(await reconcile(alice, bob), 8000, 5)
  })

  it('many changes on each side take no more round trips, and hardly more than their own bytes', async () => {
    for (const who of [alice, bob]) await postMany(who, hash, 400)
    within(await reconcile(alice, bob), 800 * 300, 5)
  })

  it('one live change costs at most its own size plus 300 bytes', async () => {
    const wire = await wired(alice, bob)
    await wire.quiet()
    wire.frames.length = 0
    const [change] = await alice.store.replica.changes([toId(await alice.post(hash, 'live'))])
    await wire.quiet()
    await wire.stop()
    expect(wire.frames.map(({ kind }) => kind)).toEqual([Kind.batch, Kind.reply])
    expect(wire.bytes()).toBeLessThanOrEqual(change.header.length + change.payload.length + 300)
  })
})
