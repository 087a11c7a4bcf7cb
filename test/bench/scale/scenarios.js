// One scenario at one size, in a process of its own. Each checks its data, and gives its figures by name.

import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { createPeer } from 'varve/sync'
import { inFreshProcess, median, peakMegabytes, scratch, timed } from '../clock.js'
import { ok, open } from '../setting.js'

const folder = scratch()
const named = (name) => open(join(folder, `${name}.db`))
const perChange = (ms, count) => (1000 * ms) / count

async function traffic(who, address) {
  const peer = await createPeer({ store: who.store, uid: who.uid })
  const ms = await timed(() => peer.connect(address).then(() => peer.synced()))
  const [{ sent, received }] = peer.status()
  await peer.stop()
  return { ms, bytes: sent.bytes + received.bytes }
}

async function hosting(who, work) {
  const host = await createPeer({ store: who.store, uid: who.uid, listen: ['/ip4/127.0.0.1/tcp/0'] })
  return work(host.addresses[0]).finally(() => host.stop())
}

/** A first sync into a fresh process. */
async function firstSync(alice, name, type, count) {
  return hosting(alice, (address) =>
    inFreshProcess(new URL(import.meta.url), 'receive', count, join(folder, `${name}.db`), address, type),
  )
}

async function absentee(name) {
  const who = await named(name)
  await who.store.close()
  return who.uid
}

const scenarios = {
  async receive(count, path, address, type) {
    const bob = await open(path)
    const { ms } = await traffic(bob, address)
    const megabytes = peakMegabytes()
    assert.equal(await bob.store.count(type), count)
    await bob.store.close()
    return { ms, megabytes }
  },

  async chat(size) {
    let alice = await named('alice')
    const bobUid = await absentee('bob')
    const hash = await alice.start([bobUid, ...Array.from({ length: 21 }, () => randomBytes(32))])
    const writing = await timed(() => alice.addMany('message', size, () => alice.message(hash)))
    const first = await firstSync(alice, 'bob', 'message', size)
    const reopen = await median(9, async () => {
      await alice.store.close()
      alice = await named('alice')
      assert.equal(
        (await alice.store.query('message', { where: { parent: hash }, orderBy: { createdAt: 'desc' }, limit: 50 }))
          .length,
        50,
      )
    })
    const bob = await named('bob')
    const [idle, few] = await hosting(alice, async (address) => {
      const nothing = await traffic(bob, address)
      for (const who of [alice, bob]) await who.addMany('message', 3, () => who.message(hash))
      return [nothing, await traffic(bob, address)]
    })
    assert.equal(await bob.store.count('message'), size + 6)
    const single = await median(1000, () => ok(alice.store.add('message', alice.message(hash))))
    const { members } = await alice.store.get(hash)
    const removal = await median(21, (i) =>
      ok(alice.store.edit(alice.uid, { hash }, { $pull: { members: { userId: members[i + 2].userId } } })),
    )
    return {
      'one chat: batched write, µs a change': perChange(writing, size),
      'one chat: one more write, µs': 1000 * single,
      'one chat: first sync, µs a change': perChange(first.ms, size),
      "one chat: receiver's peak memory, MB": first.megabytes,
      'one chat: reopen and read the latest 50, ms': reopen,
      'one chat: a whole connection with nothing to do, bytes': idle.bytes,
      'one chat: a whole connection with 3 new on each side, bytes': few.bytes,
      'one chat: removing a member, ms': removal,
    }
  },

  async spaces(size) {
    const alice = await named('alice')
    const bobUid = await absentee('bob')
    const writing = await timed(async () => {
      await alice.addMany('discussion', 10_000, () => alice.discussion([bobUid]))
      const hashes = (await alice.store.query('discussion')).map(({ hash }) => hash)
      let next = 0
      await alice.addMany('message', size - 10_000, () =>
        alice.message(hashes[Math.floor(next++ / (size / 10_000 - 1))]),
      )
    })
    const first = await firstSync(alice, 'bob', 'discussion', 10_000)
    const rotation = await timed(() => alice.store.identity.rotate(alice.uid))
    assert.equal(await alice.store.count('message'), size - 10_000)
    return {
      '10,000 spaces: write, µs a change': perChange(writing, size),
      '10,000 spaces: first sync, µs a change': perChange(first.ms, size),
      '10,000 spaces: rotating their key, µs a change': perChange(rotation, size),
    }
  },

  /** In each round all write on the same past, and one peer takes it all. */
  async writers(size) {
    const alice = await named('alice')
    const { engine } = alice.store.internals
    const [{ signChange }, { encodeBody }] = await Promise.all(
      ['change', 'operation'].map((name) => import(`../../../dist/core/format/changes/${name}.js`)),
    )
    const uids = []
    for (let i = 0; i < 20; i++) uids.push((await alice.store.identity.create({})).uid)
    const keys = (await engine.keystore.list()).filter(({ role }) => role === 'device').slice(1)
    const signers = await Promise.all(keys.map(({ publicKey }) => engine.keystore.signer(publicKey)))
    const space = (await alice.start(uids)).toString('latin1')
    const intake = alice.store.replica.intake({ from: 'carrier' })
    const message = { kind: 'create', type: 'message', content: { text: 'x'.repeat(100), share: { ref: 'parent' } } }
    let heads = [space]
    let ms = 0
    for (let round = 0; round < size / 500; round++) {
      const chains = await Promise.all(
        signers.map(async (signer, i) => {
          const chain = []
          for (let deps = heads; chain.length < 25; deps = [chain.at(-1).id]) {
            const fields = { space, author: keys[i].uid, time: Date.now(), control: false, deps }
            chain.push(await signChange(fields, encodeBody(randomBytes(16), message), signer))
          }
          return chain
        }),
      )
      heads = chains.map((chain) => chain.at(-1).id).sort()
      ms += await timed(() => intake.offer(chains.flat()))
    }
    assert.equal(await alice.store.count('message'), size)
    return { '20 concurrent writers: taking their changes, µs each': perChange(ms, size) }
  },

  async members(size) {
    const alice = await named('alice')
    const others = Array.from({ length: 998 }, () => randomBytes(32))
    const hash = await alice.start([await absentee('bob'), ...others])
    let membership = 0
    let writing = 0
    for (let i = 0; i < 5000; i++) {
      const userId = others[(i >> 1) % others.length]
      const update = i % 2 ? { $push: { members: { userId, role: 'member' } } } : { $pull: { members: { userId } } }
      membership += await timed(() => ok(alice.store.edit(alice.uid, { hash }, update)))
      if (i % 100 === 0)
        writing += await timed(() => alice.addMany('message', (size - 5000) / 50, () => alice.message(hash)))
    }
    const first = await firstSync(alice, 'bob', 'message', size - 5000)
    return {
      '1,000 members: one of 5,000 membership changes, ms': membership / 5000,
      '1,000 members: a message, µs': perChange(writing, size - 5000),
      '1,000 members: first sync, µs a change': perChange(first.ms, size),
    }
  },

  async merge(size) {
    const [alice, bob] = [await named('alice'), await named('bob')]
    const hash = await alice.start([bob.uid])
    await alice.addMany('message', size, () => alice.message(hash))
    await alice.serve(bob)
    for (const who of [alice, bob]) await who.addMany('message', 10_000, () => who.message(hash))
    const { ms } = await hosting(alice, (address) => traffic(bob, address))
    for (const { store } of [alice, bob]) assert.equal(await store.count('message'), size + 20_000)
    return { 'merging 10,000 offline changes each way, µs a change': perChange(ms, 20_000) }
  },
}

const [name, size, ...rest] = process.argv.slice(2)
process.send(await scenarios[name](Number(size), ...rest), () => process.exit())
