// `npm run bench -- sealing [ROUNDS]`: what sealing costs beside plain spaces, and what keys cost among 1,000 members.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { createPeer } from 'varve/sync'
import { percentile, printTable, scratch, timed } from './clock.js'
import { ok, open } from './setting.js'

const [SINGLE, BATCHED, MEMBERS] = [1000, 10_000, 1000]
const rounds = Number(process.argv[2] ?? 5)
const KINDS = [{ format: 1 }, { format: 2 }, { format: 2, sealed: true }]
const folder = scratch()
let files = 0

const device = (format) => open(join(folder, `${files++}.db`), { format })
const introduce = async (from, to) => to.store.importBundle(await from.store.exportBundle())
const middle = (values) => percentile(values, 0.5)

/** Changes a second, by the clock and by the CPU time of all threads, which other processes disturb less. */
async function rates(count, work) {
  const before = process.cpuUsage()
  const ms = await timed(work)
  const { user, system } = process.cpuUsage(before)
  return { clock: (1000 * count) / ms, 'CPU time': (1e6 * count) / (user + system) }
}

async function throughput({ format, sealed }) {
  const [alice, bob] = [await device(format), await device(format)]
  await introduce(bob, alice)
  const hash = await alice.start([bob.uid], { sealed })
  const single = await rates(SINGLE, async () => {
    for (let i = 0; i < SINGLE; i++) await ok(alice.store.add('message', alice.message(hash)))
  })
  const batched = await rates(BATCHED, () => alice.addMany('message', BATCHED, () => alice.message(hash)))
  const server = await createPeer({ store: alice.store, uid: alice.uid, listen: ['/ip4/127.0.0.1/tcp/0'] })
  const client = await createPeer({ store: bob.store, uid: bob.uid })
  const sync = await rates(SINGLE + BATCHED, async () => {
    await client.connect(server.addresses[0])
    await client.synced()
  })
  assert.equal(await bob.store.count('message'), SINGLE + BATCHED)
  await Promise.all([client.stop(), server.stop()])
  await Promise.all([alice.store.close(), bob.store.close()])
  return { 'single writes': single, 'batched writes': batched, 'first sync': sync }
}

async function compare() {
  const runs = KINDS.map(() => [])
  // The kinds take turns, and the first round only warms up.
  for (let round = 0; round <= rounds; round++) {
    for (const [i, kind] of KINDS.entries()) {
      const run = await throughput(kind)
      if (round > 0) runs[i].push(run)
    }
  }
  const rows = Object.keys(runs[0][0]).flatMap((what) =>
    ['clock', 'CPU time'].map((by) => {
      const [old, plain, sealed] = runs.map((each) => middle(each.map((run) => run[what][by])))
      return [`${what}, by ${by}`, old, plain, sealed, sealed / plain]
    }),
  )
  printTable(['Changes a second', 'Format 1', 'Plain format 2', 'Sealed', 'Sealed ÷ plain (target 0.8)'], rows)
}

async function crowd() {
  const path = join(folder, 'crowd.db')
  let alice = await open(path, { format: 2 })
  const uids = []
  for (let i = 0; i < MEMBERS + rounds; i++) {
    const member = await open(':memory:', { format: 2 })
    await introduce(member, alice)
    await member.store.close()
    uids.push(member.uid)
  }
  const hash = await alice.start(uids.slice(0, MEMBERS), { sealed: true })
  const edit = (update) => ok(alice.store.edit(alice.uid, { hash }, update))
  const post = () => timed(() => ok(alice.store.add('message', alice.message(hash))))
  const size = async () => (await alice.store.exportBundle()).length
  const growth = async (work) => -(await size()) + (await work(), await size())
  const [added, warm, cold, minted] = [[], [], [], []]
  for (const userId of uids.slice(MEMBERS)) {
    added.push(await growth(() => edit({ $push: { members: { userId, role: 'member' } } })))
    assert.ok((await alice.store.readers(hash)).every(({ state }) => state === 'ready'))
    await edit({ $pull: { members: { userId } } })
    minted.push(await growth(async () => warm.push(await post())))
    await edit({ $pull: { members: { userId: uids.shift() } } })
    await alice.store.close()
    alice = await open(path, { format: 2 })
    cold.push(await post())
  }
  await alice.store.close()
  printTable(
    ['Among 1,000 members', '', 'Target'],
    [
      ['adding one, bytes', Math.max(...added), 2000],
      ['the first write after a removal, ms', middle(warm), 1000],
      ['the same in a store that was just opened, ms', middle(cold), 1000],
      ['that write and its mint, bytes', middle(minted), ''],
    ],
  )
}

await compare()
console.log()
await crowd()
