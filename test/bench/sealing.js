// `npm run bench -- sealing [ROUNDS]`: what keys cost among 1,000 members. The comparison has a sealed space's speed.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { percentile, printTable, scratch, timed } from './clock.js'
import { ok, open } from './setting.js'

const MEMBERS = 1000
const rounds = Number(process.argv[2] ?? 5)
const folder = scratch()

const introduce = async (from, to) => to.store.importBundle(await from.store.exportBundle())
const middle = (values) => percentile(values, 0.5)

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

await crowd()
