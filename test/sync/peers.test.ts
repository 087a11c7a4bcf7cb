import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { createPeer } from 'varve/sync'
import { eventually, joined, listening, online, placeOf, postMany, TCP, WS } from '../support/network.js'
import { actingAs, deviceOf, ok, openStore, people, person, refused, scratchFolder } from '../support/people.js'

async function pair(role = 'member') {
  const [alice, bob] = await people('Alice', 'Bob')
  return { alice, bob, hash: await alice.start([[bob, role]]), host: await listening(alice) }
}

describe('two peers', () => {
  it.each([TCP, WS])('converge over %s, then push live in both directions', async (listen) => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await postMany(alice, hash, 1500)
    await alice.post(hash, 'y'.repeat(1_000_000))
    const guest = await joined(bob, await listening(alice, { listen: [listen] }))
    expect(await bob.store.query('message')).toEqual(await alice.store.query('message'))
    await alice.post(hash, 'ping')
    await bob.post(hash, 'pong')
    for (const who of [alice, bob]) await eventually(() => who.store.count('message')).toBe(1503)
    await guest.synced()
    expect(guest.status()).toMatchObject([{ uid: alice.uid, state: 'connected', direct: true, error: undefined }])
    expect([alice.voids, bob.voids, guest.errors]).toEqual([[], [], []])
  })

  it('are synced, at either end, with a write that was only just asked for', async () => {
    const { alice, bob, hash, host } = await pair()
    const guest = await joined(bob, host)
    for (const [who, peer] of [
      [alice, host],
      [bob, guest],
      [alice, guest],
      [bob, host],
    ]) {
      const writing = who.post(hash, 'now')
      await peer.synced()
      expect([await alice.store.get(await writing), await bob.store.get(await writing)]).not.toContain(null)
    }
  })

  it('deliver a past on the live connection when someone is added, by name or by a group, or a policy widens', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start()
    await alice.post(hash, 'old')
    const note = (share) => ok(alice.store.add('note', { uid: alice.uid, share }))
    const [grouped, widened] = [await note({ groups: { [hash.toString('hex')]: {} } }), await note(undefined)]
    await joined(bob, await listening(alice))
    expect(await bob.store.get(grouped)).toBeNull()
    await alice.admit(hash, bob)
    await alice.edit(widened, { $set: { share: { users: { [bob.uid.toString('hex')]: {} } } } })
    await eventually(bob.texts).toEqual(['old'])
    for (const each of [grouped, widened]) await eventually(() => bob.store.get(each)).not.toBeNull()
  })

  it('stop the live stream at a removal, which is the last that the removed member gets', async () => {
    const { alice, bob, hash, host } = await pair()
    const guest = await joined(bob, host)
    const carol = await person('Carol')
    await carol.leak(alice)
    await Promise.all([
      alice.post(hash, 'seen'),
      alice.remove(hash, bob),
      alice.post(hash, 'secret'),
      alice.admit(hash, carol),
    ])
    await guest.synced()
    expect([await bob.texts(), (await bob.store.get(hash)).members.length, await bob.store.get(carol.uid)]).toEqual([
      ['seen'],
      1,
      null,
    ])
  })

  it("take a former member's removal that wins, and none of their other changes", async () => {
    const [alice, senior, junior] = await people('Alice', 'Senior', 'Junior')
    const hash = await alice.start([
      [senior, 'admin'],
      [junior, 'admin'],
    ])
    for (const who of [senior, junior]) await alice.serve(who)
    await junior.remove(hash, senior)
    await junior.serve(alice)
    const late = await junior.post(hash, 'late')
    await senior.remove(hash, junior)
    const host = await listening(alice)
    await joined(senior, host)
    await joined(junior, host)
    for (const who of [alice, junior])
      expect((await who.store.get(hash)).members.map((m) => m.userId)).toEqual([alice.uid, senior.uid])
    await expect(alice.store.explain(late)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  })

  it('pass on what another process writes to the same file', async () => {
    const { alice, bob, hash, host } = await pair()
    await joined(bob, host)
    await actingAs(openStore(alice.path), alice.uid).post(hash, 'from the other handle')
    await eventually(bob.texts).toEqual(['from the other handle'])
  })

  it('redial after a restart, under the same peer id', async () => {
    const { alice, bob, hash, host } = await pair()
    const [address] = host.addresses
    const guest = await joined(bob, host)
    await host.stop()
    await expect(guest.synced()).rejects.toMatchObject({ code: 'UNREACHABLE' })
    expect(guest.status()).toMatchObject([{ state: 'disconnected', error: { code: 'UNREACHABLE' } }])
    await alice.post(hash, 'meanwhile')
    expect((await online(alice, { listen: [placeOf(address)] })).addresses).toEqual([address])
    await eventually(bob.texts).toEqual(['meanwhile'])
  })

  it('give a wiped device back all that it had, by its key file alone', async () => {
    const { alice, bob, hash, host } = await pair()
    const guest = await joined(bob, host)
    await bob.post(hash, 'mine')
    await bob.store.identity.rotate(bob.uid)
    await guest.synced()
    await guest.stop()
    const path = join(scratchFolder(), 'wiped.db')
    copyFileSync(`${bob.path}.keys`, `${path}.keys`)
    const wiped = actingAs(openStore(path), bob.uid)
    await joined(wiped, host)
    await wiped.post(hash, 'back')
    await eventually(alice.texts).toEqual(['mine', 'back'])
  })

  it('keep one damaged change from stopping other spaces', async () => {
    const { alice, bob, hash, host } = await pair()
    const broken = await alice.post(hash, 'broken')
    await alice.post(await alice.start([[bob, 'member']]), 'whole')
    alice.store.storage.db.prepare('UPDATE varve_log SET payload = zeroblob(99) WHERE id = ?').run(broken)
    await joined(bob, host)
    expect([await bob.texts(), host.errors]).toEqual([['whole'], ['STORE_DAMAGED']])
  })
})

describe('a mesh', () => {
  it('forwards through a peer in the middle, and no change echoes', async () => {
    const all = await people('Alice', 'Bob', 'Carol', 'Dave')
    const [alice, bob, carol, dave] = all
    const hash = await alice.start([
      [bob, 'member'],
      [carol, 'member'],
      [dave, 'member'],
    ])
    const peers = await Promise.all(all.map((who) => listening(who)))
    for (const [from, to] of [
      [1, 0],
      [2, 0],
      [2, 1],
      [3, 2],
    ])
      await peers[from].connect(peers[to].addresses[0])
    const settle = async () => {
      for (const peer of [...peers, ...peers]) await peer.synced()
      return peers.map((peer) => peer.status().reduce((sum, status) => sum + status.received.changes, 0))
    }
    const before = await settle()
    for (let i = 0; i < 20; i++) await alice.post(hash, `m${i}`)
    await eventually(() => dave.store.count('message')).toBe(20)
    expect((await settle()).map((count, i) => count - before[i])).toEqual([0, 20, 20, 20])
  })
})

describe('what a peer takes', () => {
  it('is a public space only once followed, and no more once unfollowed', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([], { share: { public: { license: 'CC0-1.0' } } })
    const host = await listening(alice)
    let guest = await joined(bob, host)
    expect(await bob.store.get(hash)).toBeNull()
    await guest.follow(hash)
    await guest.synced()
    await bob.post(hash, 'a comment')
    await eventually(alice.texts).toEqual(['a comment'])
    await guest.unfollow(hash.toString('hex'))
    await alice.post(hash, 'unheard')
    await guest.synced()
    await guest.stop()
    guest = await joined(bob, host)
    expect(await bob.texts()).toEqual(['a comment'])
    await guest.follow(hash)
    await eventually(bob.texts).toEqual(['a comment', 'unheard'])
  })

  it('is only what accept agrees to', async () => {
    const { alice, bob, hash, host } = await pair()
    const note = await ok(
      alice.store.add('note', { uid: alice.uid, share: { users: { [bob.uid.toString('hex')]: {} } } }),
    )
    await joined(bob, host, { accept: async ({ type, owner }) => type === 'note' && owner.equals(alice.uid) })
    expect([await bob.store.get(hash), (await bob.store.get(note))?.hash]).toEqual([null, note])
  })

  it("is, with no uid, an identity's log by name, from which a device can recover", async () => {
    const { alice, hash, host } = await pair()
    const store = openStore()
    const blank = await createPeer({ store })
    await blank.follow(alice.uid)
    await blank.connect(host.addresses[0])
    await blank.synced()
    await blank.stop()
    expect(await store.get(hash)).toBeNull()
    await store.identity.recover(alice.uid, alice.recoveryPhrase)
    await joined({ store, uid: alice.uid }, host)
    expect(await store.get(hash)).not.toBeNull()
  })
})

describe('keys on live connections', () => {
  it('can be rotated without a break, and without any change being void for a moment', async () => {
    const { alice, bob, hash, host } = await pair()
    const guest = await joined(bob, host)
    for (let i = 0; i < 3; i++) {
      await Promise.all(
        [alice, bob].flatMap((who) => [
          who.post(hash, 'before'),
          who.store.identity.rotate(who.uid),
          who.post(hash, 'after'),
        ]),
      )
    }
    await guest.synced()
    expect([await alice.store.count('message'), await bob.store.count('message')]).toEqual([12, 12])
    expect([alice.voids, bob.voids, host.errors, guest.errors]).toEqual([[], [], [], []])
  })

  it('let a device that slept through many rotations sync again', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const phone = await deviceOf(alice)
    for (let i = 0; i < 12; i++) await Promise.all([alice.post(hash, `m${i}`), alice.store.identity.rotate(alice.uid)])
    await joined(phone, await listening(alice))
    expect([await phone.store.count('message'), phone.voids]).toEqual([12, []])
  })

  it('end when revoked: the news travels though no space changed, and the device is told why', async () => {
    const { alice, bob, hash, host } = await pair()
    const phone = await deviceOf(alice)
    const bobs = await listening(bob)
    await bobs.connect(host.addresses[0])
    await bobs.synced()
    const phones = await joined(phone, bobs)
    await alice.store.identity.revoke(alice.uid, phone.signerId, { force: true })
    await eventually(() => phones.status()).toMatchObject([{ state: 'disconnected', error: { code: 'KEY_REVOKED' } }])
    await bob.post(hash, 'after')
    await expect(phones.synced()).rejects.toMatchObject({ code: 'KEY_REVOKED' })
    expect(await phone.texts()).toEqual([])
    expect(await refused(phone.store.add('note', { uid: alice.uid }))).toMatchObject({ code: 'KEY_REVOKED' })
  })

  it('tell a device that was revoked while away, and give it nothing else', async () => {
    const { alice, hash, host } = await pair()
    const phone = await deviceOf(alice)
    await alice.store.identity.revoke(alice.uid, phone.signerId, { force: true })
    await expect((await online(phone)).connect(host.addresses[0])).rejects.toMatchObject({ code: 'KEY_REVOKED' })
    expect([await phone.store.identity.list(), await phone.store.get(hash)]).toEqual([[], null])
  })
})

it('bad input to a peer gets an error that names it', async () => {
  const { alice, bob, host } = await pair()
  await expect(createPeer({ store: bob.store, uid: alice.uid })).rejects.toMatchObject({ code: 'NO_KEY' })
  await expect(createPeer({ store: bob.store, uid: bob.uid, relays: [TCP] })).rejects.toThrow(/peer id/)
  await expect(createPeer({ store: bob.store, uid: bob.uid, listen: [placeOf(host.addresses[0])] })).rejects.toThrow(
    /EADDRINUSE/,
  )
  await expect(host.connect('localhost:4001')).rejects.toThrow(/"localhost:4001" is not an address/)
  await expect(host.synced({ signal: AbortSignal.abort() })).rejects.toMatchObject({ name: 'AbortError' })
})
