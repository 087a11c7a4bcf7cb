// Sealed spaces over sockets: what relays hold, and how keys reach those who lack them.

import { join } from 'node:path'
import { DocumentStore, FileKeystore, PostgresPersistence } from 'varve'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { keyToBytes, toId } from '../../crypto/bytes.js'
import { changeBytes } from '../../core/format/changes/change.js'
import { logOf } from '../support/forging.js'
import { eventually, joined, listening, online, relayIn } from '../support/network.js'
import { openStore, person, scratchFolder } from '../support/people.js'
import { startPostgres } from '../support/postgres.js'
import { bytesBeside, kindsIn, linkedTo, reader, readers } from '../support/sealed.js'
import { oneMissingKey } from './crowd.js'

async function openRelay() {
  const path = join(scratchFolder(), 'varve.db')
  const store = openStore(path)
  return { store, path, relays: (await relayIn(undefined, { store })).relays }
}

async function visit(who, { relays }) {
  const peer = await online(who, { relays })
  await peer.synced()
  await peer.stop()
}

const carry = async (from, to, hash) => to.store.replica.intake({ from: 'carrier' }).offer(await logOf(from, hash))

describe('a relay', () => {
  it('carries a sealed discussion, holds none of its text, and judges it as a member does', async () => {
    const [[alice, bob, carol], relay] = [await readers('Alice', 'Bob', 'Carol'), await openRelay()]
    const hash = await alice.startSealed([bob, carol], { name: 'secret title' })
    await alice.edit(hash, { $set: { 'members.$.role': 'admin' } }, { 'members.userId': bob.uid })
    await alice.post(hash, 'secret words')
    for (const who of [alice, bob]) await visit(who, relay)
    await bob.remove(hash, carol)
    await alice.remove(hash, bob)
    await alice.post(hash, 'secret from Bob')
    for (const who of [bob, alice, carol]) await visit(who, relay)

    expect(await carol.texts()).toEqual(['secret words', 'secret from Bob'])
    const verdicts = async (who) => {
      const ids = (await logOf(who, hash)).map(({ id }) => id).sort()
      return Promise.all(ids.map(async (id) => [id, (await who.store.explain(keyToBytes(id))).status]))
    }
    expect(await verdicts(relay)).toEqual(await verdicts(carol))
    expect(new Set((await verdicts(relay)).map(([, status]) => status)).size).toBe(2)
    const holds = ({ path }) =>
      ['secret title', 'secret words', 'secret from', 'discussion'].filter((text) => bytesBeside(path).includes(text))
    expect([holds(relay), holds(carol).length]).toEqual([['discussion'], 4])
  })

  it('shares one PostgreSQL with another, and keys and words pass between their peers', async () => {
    const server = await startPostgres()
    onTestFinished(() => server.stop())
    const url = await server.createDatabase()
    const stores = [0, 1].map(() => {
      const keystore = new FileKeystore(join(scratchFolder(), 'keys'))
      const store = new DocumentStore({ storage: new PostgresPersistence(url), keystore })
      onTestFinished(() => store.close())
      return store
    })
    const [alice, bob] = [await reader('Alice'), await person('Bob')]
    const hash = await alice.startSealed([bob])
    await alice.post(hash, 'secret question')
    for (const [i, who] of [alice, bob].entries())
      await online(who, { relays: (await relayIn(undefined, { store: stores[i] })).relays })
    await eventually(bob.texts).toEqual(['secret question'])
    await bob.post(hash, 'secret answer')
    await eventually(alice.texts).toEqual(['secret question', 'secret answer'])
    const stored = Buffer.concat((await logOf({ store: stores[0] }, hash)).map(changeBytes))
    expect([stored.includes('secret'), stored.includes('message')]).toEqual([false, true])
    expect(await stores[1].locked()).toMatchObject([{ code: 'NOT_A_READER' }])
  })

  async function withOneWaiting() {
    const [[alice, bob, carol], dave] = [await readers('Alice', 'Bob', 'Carol'), await person('Dave')]
    const relay = await openRelay()
    const [phone, tablet] = [await linkedTo(bob, { manager: true }), await linkedTo(bob)]
    for (const who of [phone, alice]) await bob.leak(who)
    const hash = await alice.startSealed([bob, carol, dave])
    await alice.post(hash, 'one')
    await visit(alice, relay)
    return { alice, bob, carol, dave, phone, tablet, relay, hash }
  }

  it("that withholds an identity's newest changes gets no key handed on, until they come", async () => {
    const { alice, bob, carol, dave, tablet, relay, hash } = await withOneWaiting()
    await bob.store.identity.revoke(bob.uid, tablet.signerId, { force: true })
    await bob.leak(alice)
    await alice.post(hash, 'two')
    await carry(alice, relay, hash)
    const { relays } = relay
    const peers = [await online(dave, { relays }), await online(carol, { relays })]
    for (const peer of [...peers, peers[0]]) await peer.synced()
    expect([carol.warnings, await carol.texts(), await dave.texts()]).toEqual([['KEYS_HELD_BACK'], ['one', 'two'], []])
    await carry(bob, relay, bob.uid)
    await eventually(dave.texts).toEqual(['one', 'two'])
  })

  it('carries a void mint that an entry names, so that it blocks nobody', async () => {
    const { alice, bob, carol, dave, phone, tablet, relay, hash } = await withOneWaiting()
    await phone.store.identity.revoke(bob.uid, tablet.signerId, { force: true })
    const mint = (await logOf(phone, bob.uid)).at(-1)
    await phone.leak(alice)
    await alice.post(hash, 'two')
    await bob.store.identity.revoke(bob.uid, phone.signerId, { force: true })
    await carry(bob, relay, bob.uid)
    await carry(phone, relay, bob.uid)
    expect(await relay.store.replica.headers([mint.id])).toEqual([undefined])
    for (const who of [alice, dave, carol, dave]) await visit(who, relay)
    expect(await carol.store.replica.headers([mint.id])).toMatchObject([{ space: toId(bob.uid) }])
    expect(await carol.status(keyToBytes(mint.id))).not.toBe('valid')
    expect(await dave.texts()).toEqual(['one', 'two'])
  })
})

describe('synced()', () => {
  it.each([
    ['has the key', [0]],
    ['lacks the key', [1]],
    ['has it and the one who lacks it, at once,', [0, 1]],
  ])('called once by the peer who %s leaves both able to read', async (_, callers) => {
    const [alice, bob] = [await reader('Alice'), await person('Bob')]
    const peers = [await listening(alice)]
    peers.push(await joined(bob, peers[0]))
    const hash = await alice.startSealed([bob])
    await alice.post(hash, 'one')
    await Promise.all(callers.map((i) => peers[i].synced()))
    expect([await bob.texts(), await kindsIn(bob, hash)]).toEqual([['one'], ['create', 'create', 'share']])
  })

  it('leaves the keys that were due with the relay', async () => {
    const [alice, bob, relay] = [await reader('Alice'), await person('Bob'), await openRelay()]
    await alice.post(await alice.startSealed([bob]), 'one')
    for (const who of [alice, bob, alice, bob]) await visit(who, relay)
    expect(await bob.texts()).toEqual(['one'])
  })

  it("does not wait for ever on another's healing", async () => {
    const [alice, bob] = await readers('Alice', 'Bob')
    await alice.post(await alice.startSealed([bob]), 'one')
    const healed = vi.spyOn(alice.store.replica, 'healed').mockReturnValue(new Promise(() => {}))
    await joined(bob, await listening(alice), { timeoutMs: 2000 })
    expect(healed).toHaveBeenCalled()
    expect(await bob.texts()).toEqual(['one'])
  })
})

it('one missing key causes a handful of changes, however many devices are online', async () => {
  const { changes, read } = await oneMissingKey(24)
  expect(read).toBe('hello')
  expect(changes).toBeLessThanOrEqual(5)
})
