// The release itself beside format 2: it is never sent any, goes on with all else, and catches up by upgrading.

import { join } from 'node:path'
import * as sync from 'varve/sync'
import { describe, expect, it, onTestFinished } from 'vitest'
import { toId } from '../../crypto/bytes.js'
import { eventually, listening, online, relayIn, TCP } from '../support/network.js'
import { actingAs, discussionSchema, messageSchema, openStore, scratchFolder, tick } from '../support/people.js'
import { loadRelease } from '../support/release.js'
import { reader } from '../support/sealed.js'

const released = await loadRelease()

function openReleased() {
  const path = join(scratchFolder(), 'varve.db')
  const store = new released.DocumentStore({ storage: new released.SqlitePersistence(path), clock: tick })
  onTestFinished(() => store.close())
  for (const schema of [discussionSchema, messageSchema]) store.registerType(schema)
  return { store, path }
}

async function releasedPerson(name) {
  const { store, path } = openReleased()
  return { ...actingAs(store, (await store.identity.create({ name })).uid), path }
}

async function link(owner, { store, path }, options = {}) {
  const grant = await owner.store.identity.approveLink(owner.uid, await store.identity.requestLink(), options)
  const { uid, signerId } = await store.identity.acceptLink(grant)
  return { ...actingAs(store, uid), signerId, path }
}

/** The same files, opened by this code. */
async function upgraded(who, options = {}) {
  await who.store.close()
  return actingAs(openStore(who.path, options), who.uid)
}

async function started(api, { store, uid }, options = {}) {
  const peer = await api.createPeer({ store, uid, ...options })
  onTestFinished(() => peer.stop())
  return peer
}

async function visit(api, who, { relays }) {
  const peer = await started(api, who, { relays })
  await peer.synced()
  await peer.stop()
}

const holds = async ({ store }, hash) => (await store.replica.spaces([toId(hash)]))[0] !== undefined

describe('a member on the release', () => {
  it.each(['dials', 'is dialled'])(
    'who %s is locked out, syncs format 1, and reads all after upgrading',
    async (way) => {
      const [alice, bob] = [await reader('Alice'), await releasedPerson('Bob')]
      const plain = await bob.start([[alice, 'member']])
      const [ours, theirs] = [await listening(alice), await started(released, bob, { listen: [TCP] })]
      await (way === 'dials' ? theirs.connect(ours.addresses[0]) : ours.connect(theirs.addresses[0]))
      await ours.synced()
      expect(ours.status()).toMatchObject([{ error: undefined }])

      const hashes = [await alice.startSealed([bob]), await alice.start([[bob, 'member']])]
      await alice.post(hashes[0], 'sealed')
      await alice.post(plain, 'plain')
      await theirs.follow(hashes[0])
      for (const peer of [ours, theirs, ours]) await peer.synced()
      expect([await bob.texts(), await holds(bob, hashes[0]), await holds(bob, hashes[1])]).toEqual([
        ['plain'],
        false,
        false,
      ])
      expect([ours.status()[0].error.code, ours.errors]).toEqual(['OUTDATED_PEER', ['OUTDATED_PEER']])
      expect(theirs.status()).toMatchObject([{ error: undefined }])
      expect((await alice.store.readers(hashes[0])).map(({ state }) => state)).toEqual(['ready', 'no key'])

      await theirs.stop()
      const newBob = await upgraded(bob)
      const peer = await online(newBob)
      await peer.connect(ours.addresses[0])
      await peer.synced()
      expect((await newBob.texts()).sort()).toEqual(['plain', 'sealed'])
    },
  )

  it('is served format 1 by our relay, and the sealed space after upgrading, with no step', async () => {
    const [alice, bob, { relays }] = [await reader('Alice'), await releasedPerson('Bob'), await relayIn()]
    const hash = await alice.startSealed([bob])
    await alice.post(hash, 'sealed')
    await bob.post(await bob.start([[alice, 'member']]), 'plain')
    await (await online(alice, { relays })).synced()
    await visit(released, bob, { relays })
    await eventually(alice.texts).toEqual(['sealed', 'plain'])
    expect(await holds(bob, hash)).toBe(false)
    const newBob = await upgraded(bob)
    await online(newBob, { relays })
    await eventually(newBob.texts).toEqual(['sealed', 'plain'])
  })
})

async function releasedRelay() {
  const { store } = openReleased()
  const relay = await released.createRelay({ store })
  onTestFinished(() => relay.stop())
  return { store, relays: [relay.addresses[0]] }
}

it('a released relay carries format 1, and identities with their sealing keys, and is said to be outdated', async () => {
  const [alice, bob, relay] = [await reader('Alice'), await releasedPerson('Bob'), await releasedRelay()]
  const plain = await bob.start([[alice, 'member']])
  await visit(released, bob, relay)
  const hash = await alice.startSealed([bob])
  const peer = await online(alice, { relays: relay.relays })
  await peer.synced()
  await alice.post(plain, 'plain')
  await peer.synced()
  await visit(released, bob, relay)
  expect([await bob.texts(), await holds(relay, hash)]).toEqual([['plain'], false])
  expect([peer.status()[0].error.code, peer.errors]).toEqual(['OUTDATED_PEER', ['OUTDATED_PEER']])
  const heads = async ({ store }) => (await store.replica.spaces([toId(alice.uid)]))[0].heads
  expect(await heads(bob)).toEqual(await heads(alice))
})

it('an identity made by the release seals a space of its own after upgrading', async () => {
  const [old, bob, relay] = [await releasedPerson('Alice'), await reader('Bob'), await relayIn()]
  const alice = await upgraded(old, { format: 2 })
  await bob.leak(alice)
  const share = { users: { [bob.uid.toString('hex')]: {} } }
  const [, hash] = await alice.store.add('note', { uid: alice.uid, text: 'sealed', share }, { sealed: true })
  for (const who of [alice, bob]) await visit(sync, who, relay)
  expect((await bob.store.get(hash)).text).toBe('sealed')
})

it("a released device's revocation leaves format 2 work unconfirmed, until it has upgraded and heard from every relay", async () => {
  const [laptop, bob, relay] = [await releasedPerson('Alice'), await reader('Bob'), await relayIn()]
  const phone = await link(laptop, { store: openStore() })
  const hash = await bob.start([[laptop, 'member']])
  for (const who of [bob, phone]) await visit(sync, who, relay)
  const before = await phone.post(hash, 'before')
  await visit(sync, phone, relay)
  await laptop.store.identity.revoke(laptop.uid, phone.signerId, { force: true })
  await phone.post(hash, 'after')
  await visit(sync, phone, relay)
  await visit(released, laptop, relay)
  await (await online(bob, { relays: relay.relays })).synced()
  expect(await bob.status(before)).toBe('unconfirmed')

  const manager = await upgraded(laptop)
  const gone = await sync.createRelay({ dir: scratchFolder() })
  const [goneAddress] = gone.addresses
  await gone.stop()
  for (const other of [goneAddress, (await releasedRelay()).relays[0]]) {
    const peer = await online(manager, { relays: [...relay.relays, other] })
    const outcome = await peer.synced().catch(({ code }) => code)
    expect(outcome).toBe(other === goneAddress ? 'UNREACHABLE' : undefined)
    await peer.stop()
    expect(await manager.status(before)).toBe('unconfirmed')
  }

  const forwarder = await relayIn(undefined, { forwardOnly: true })
  await online(manager, { relays: [...relay.relays, ...forwarder.relays] })
  await eventually(() => bob.status(before)).toBe('valid')
  expect(await bob.texts()).toEqual(['before'])
})

it("a released device's revocation is completed though its manager holds nothing that the key signed", async () => {
  const [laptop, bob, relay] = [await releasedPerson('Alice'), await reader('Bob'), await relayIn()]
  const phone = await link(laptop, { store: openStore() })
  const hash = await bob.start([[laptop, 'member']])
  for (const who of [bob, phone]) await visit(sync, who, relay)
  await laptop.store.identity.revoke(laptop.uid, phone.signerId, { force: true })
  await visit(released, laptop, relay)
  const stolen = await phone.post(hash, 'by a thief')
  await phone.leak(bob)
  await online(bob, { relays: relay.relays })
  await eventually(() => bob.status(stolen)).toBe('unconfirmed')

  await online(await upgraded(laptop), { relays: relay.relays })
  await eventually(() => bob.status(stolen)).toBe('void')
})

describe('link codes', () => {
  it('of a released device are approved by ours, and it reads sealed spaces after upgrading', async () => {
    const [alice, { relays }] = [await reader('Alice'), await relayIn()]
    await alice.post(await alice.startSealed(), 'sealed')
    const old = await link(alice, openReleased())
    await old.post(await old.start(), 'plain')
    await online(alice, { relays })
    await visit(released, old, { relays })
    await eventually(alice.texts).toEqual(['sealed', 'plain'])
    const phone = await upgraded(old)
    await online(phone, { relays })
    await eventually(phone.texts).toEqual(['sealed', 'plain'])
  })

  it('of our device are approved by a released one, and it seals for both', async () => {
    const [old, { relays }] = [await releasedPerson('Alice'), await relayIn()]
    const phone = await link(old, { store: openStore(undefined, { format: 2 }) })
    const share = { users: { [old.uid.toString('hex')]: {} } }
    const [, hash] = await phone.store.add('note', { uid: old.uid, text: 'sealed', share }, { sealed: true })
    await (await online(phone, { relays })).synced()
    await visit(released, old, { relays })
    const laptop = await upgraded(old)
    await online(laptop, { relays })
    await eventually(async () => (await laptop.store.get(hash))?.text).toBe('sealed')
  })
})
