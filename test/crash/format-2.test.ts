// Kills during mints, joins, uploads and purges. `npm run crash` makes enough to fall on every step of each.

import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, it } from 'vitest'
import { toHex } from '../../crypto/bytes.js'
import { examine } from '../../adapters/service/doctor/examine.js'
import { BLOCK, bytesOf, digest, fileOf, partsIn } from '../support/files.js'
import { eventually, online, relayIn, TCP } from '../support/network.js'
import { actingAs, openStore, scratchFolder } from '../support/people.js'
import { launch } from '../support/processes.js'
import { bytesBeside, reader } from '../support/sealed.js'

const KILLS = Math.ceil(Number(process.env.VARVE_KILLS ?? 20) / 10)
const SEED = Number(process.env.VARVE_SEED ?? 1)
const WORKER = fileURLToPath(new URL('interrupted.js', import.meta.url))
const WEEK = 7 * 86_400_000
const SIZE = 2 * BLOCK + 7
/** An outline and three blocks. */
const PARTS = 4
const schema = {
  type: 'message',
  fields: { text: { type: 'string' }, photo: { type: 'file' } },
  share: { ref: 'parent' },
}

/** Some of the first `span` steps. Five has no factor in common with any span, so enough kills meet them all. */
const stepsOf = (span, first) => Array.from({ length: KILLS }, (_, i) => 1 + ((first + SEED - 2 + 5 * i) % span))
const problems = async ({ store }) => (await examine(store)).problems

/** They know each other's identities, and keep the worker's time. */
async function people(names, options = {}) {
  const all = await Promise.all(names.map((name) => reader(name, { clock: Date.now, ...options })))
  for (const { store } of all) await store.registerType(schema)
  for (const from of all) for (const to of all) if (from !== to) await from.leak(to)
  return all
}

/** Hands someone's store to the worker. Gives it back as the kill left it, with the hashes that were acknowledged. */
async function killed({ store, path, uid }, activity, fatal, given, clock = Date.now) {
  await store.close()
  const worker = launch(process.execPath, [WORKER, JSON.stringify({ path, activity, fatal, schema, ...given })])
  const { stdout, stderr } = await worker.ended
  expect([worker.child.signalCode, stderr]).toEqual(['SIGKILL', ''])
  const reopened = openStore(path, { format: 2, clock })
  await reopened.registerType(schema)
  return { ...actingAs(reopened, uid), path, acknowledged: stdout.match(/^[0-9a-f]{64}$/gm) ?? [] }
}

async function expectPhotos({ store }, hashes) {
  for (const hash of hashes)
    expect(await digest(store.file((await store.get(hash)).photo))).toBe(await digest(bytesOf(SIZE)))
}

describe('a process that is killed', () => {
  it.each(stepsOf(12, 3))('at step %i of mints goes on sealing for its members alone', async (fatal) => {
    const [owner, bob, carol] = await people(['Alice', 'Bob', 'Carol'])
    const hash = await owner.startSealed([bob, carol])
    const alice = await killed(owner, 'mint', fatal, { hash: toHex(hash), member: toHex(carol.uid) })
    expect(await problems(alice)).toEqual([])
    await alice.post(hash, 'afterwards')
    for (const who of [bob, carol]) await alice.leak(who)
    for (const change of alice.acknowledged) {
      const { status, content } = await bob.store.explain(change)
      expect([status, content]).toEqual(['valid', undefined])
    }
    expect(await bob.texts()).toEqual(await alice.texts())
    const isMember = (await alice.store.get(hash)).members.length === 3
    expect((await carol.texts()).includes('afterwards')).toBe(isMember)
    expect([await problems(alice), await problems(bob)]).toEqual([[], []])
  })

  it.each(stepsOf(12, 4))('at step %i of joins has each that resolved, and can use the other codes', async (fatal) => {
    const [[alice], [guest]] = [await people(['Alice']), await people(['Bob'])]
    const { relays } = await relayIn()
    const [hashes, codes] = [[], []]
    for (let i = 0; i < 3; i++) {
      hashes.push(await alice.startSealed())
      codes.push((await alice.store.invitations.create(alice.uid, hashes[i], { role: 'member' })).code)
    }
    const inviter = await online(alice, { relays })
    await inviter.synced()
    const bob = await killed(guest, 'join', fatal, { relays, codes })
    expect(await problems(bob)).toEqual([])
    for (const hash of bob.acknowledged) expect((await bob.store.get(hash)).members).toHaveLength(2)
    const peer = await online(bob, { relays })
    for (const [i, code] of codes.entries()) expect(await peer.join(code)).toEqual(hashes[i])
    for (const each of [peer, inviter]) await each.synced()
    for (const { store } of [alice, bob]) {
      const members = (await store.query('discussion')).map((root) => root.members.map(({ userId }) => userId))
      expect(members).toEqual(Array(3).fill([alice.uid, bob.uid]))
    }
    await peer.stop()
    expect(await problems(bob)).toEqual([])
  })

  it.each(stepsOf(18, 5))(
    'at step %i of uploads has its files whole, sends the rest, and keeps no other',
    async (fatal) => {
      const [author, bob] = await people(['Alice', 'Bob'])
      const { relays } = await relayIn()
      const [hash, source] = [toHex(await author.startSealed([bob])), join(scratchFolder(), 'photo')]
      writeFileSync(source, bytesOf(SIZE))
      let ahead = 0
      const alice = await killed(author, 'upload', fatal, { relays, hash, source }, () => Date.now() + ahead)
      expect(await problems(alice)).toEqual([])
      await expectPhotos(alice, alice.acknowledged)
      // A write may be committed, and the process gone before it could say so.
      const written = (await alice.store.query('message')).map((message) => message.hash)
      ahead = WEEK
      await alice.store.replica.healed({ now: true })
      expect(partsIn(dirname(alice.path))).toHaveLength(PARTS * written.length)
      const peer = await online(alice, { relays })
      await peer.synced()
      await peer.stop()
      await (await online(bob, { relays })).synced()
      await expectPhotos(bob, written)
      expect(await problems(alice)).toEqual([])
    },
  )

  it.each(stepsOf(12, 2))(
    'at step %i of purges finishes them at its next start, and takes nothing else',
    async (fatal) => {
      const [author] = await people(['Alice'], { eraseAfter: 0 })
      const hash = await author.start()
      const hashes = []
      for (let i = 0; i < 3; i++) {
        hashes.push(toHex(await author.post(hash, `xyzzy${i} first`, { photo: fileOf(SIZE) })))
        await author.edit(hashes[i], { $set: { text: `xyzzy${i} ${'long '.repeat(2000)} xyzzy${i}` } })
      }
      const alice = await killed(author, 'purge', fatal, { hashes: hashes.slice(0, 2) })
      const kept = (await alice.store.query('message')).map((message) => toHex(message.hash))
      const erased = (await alice.store.audit()).data.map(({ entity_id }) => entity_id)
      expect(erased).toEqual(expect.arrayContaining(alice.acknowledged))
      expect([...kept, ...erased].sort()).toEqual(hashes.toSorted())
      // Nobody asks for it.
      const traces = async () => [
        hashes.filter((_, i) => bytesBeside(alice.path).includes(`xyzzy${i}`)),
        partsIn(dirname(alice.path)).length,
      ]
      await eventually(traces).toEqual([hashes.filter((each) => kept.includes(each)), PARTS * kept.length])
      await expectPhotos(alice, kept)
      expect(await problems(alice)).toEqual([])
    },
  )
})

it.each(stepsOf(24, 12).slice(0, Math.ceil(KILLS / 2)))(
  'a relay that is killed at step %i of an upload takes the rest at its next start, and serves the whole',
  async (fatal) => {
    const [alice, bob] = await people(['Alice', 'Bob'])
    const dir = scratchFolder()
    const script = `import { createRelay } from 'varve/sync'
      console.log((await createRelay({ dir: process.argv[1], listen: ['${TCP}'] })).addresses[0])`
    const first = launch(process.execPath, ['--input-type=module', '-e', script, dir], { cwd: dirname(WORKER) })
    const peer = await online(alice, { relays: await first.lines() })
    // It dies as the sender reads a part, while those before are on their way or being stored.
    const keeper = await alice.store.replica.files.keeper()
    const read = keeper.part.bind(keeper)
    let left = 1 + fatal
    keeper.part = async (file, part) => {
      if (--left === 0) await first.kill()
      return read(file, part)
    }
    const photo = fileOf(24 * BLOCK)
    const message = await alice.post(await alice.startSealed([bob]), 'large', { photo })
    expect((await first.ended).stderr).toBe('')
    await peer.stop()

    const { relays, stop } = await relayIn(dir)
    const again = await online(alice, { relays })
    await again.synced()
    await again.stop()
    await (await online(bob, { relays })).synced()
    expect(await digest(bob.store.file((await bob.store.get(message)).photo))).toBe(await digest(photo))
    await stop()
    expect(await problems({ store: openStore(join(dir, 'varve.db')) })).toEqual([])
  },
)
