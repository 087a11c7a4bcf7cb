import { cpSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, it, vi } from 'vitest'
import { verifyBundle, verifyProof } from 'varve'
import { toHex } from '../../../../crypto/bytes.js'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { repair } from '../../../../adapters/service/doctor/repair.js'
import { BLOCK, digest, fileOf, partsIn } from '../../../support/files.js'
import { logOf } from '../../../support/forging.js'
import { eventually, online, postMany, relayIn } from '../../../support/network.js'
import { actingAs, ok, openStore, person, refused, scratchFolder, tick } from '../../../support/people.js'
import { bytesBeside, linkedTo, reader } from '../../../support/sealed.js'

const WEEK = 7 * 86_400_000
const note = {
  type: 'message',
  fields: {
    text: { type: 'text' },
    photo: { type: 'file' },
    tags: { type: 'array', temporal: { table: 'tags', key: 'tag' }, items: { tag: { type: 'string' } } },
  },
  share: { ref: 'parent' },
  indexes: ['text'],
  search: ({ text }) => ({ text }),
} as const
const anyone = { $create: 'any', '*': 'any' }
const write = { '*': { role: 'admin' }, $child: { message: { ...anyone, $child: { message: anyone } } } }

async function people(names, options = {}) {
  const all = await Promise.all(names.map((name) => reader(name, options)))
  for (const { store } of all) await store.registerType(note)
  for (const from of all) for (const to of all) if (from !== to) await from.leak(to)
  return all
}

const start = (owner, others) =>
  owner.start(
    others.map((who) => [who, 'member']),
    { write },
  )
const holds = ({ path }, text) => bytesBeside(path).includes(text)
const settle = ({ store }) => store.replica.healed({ now: true })
const problems = async ({ store }) => (await examine(store)).problems
const codeOf = (call) =>
  call.then(
    () => 'none',
    ({ code }) => code,
  )

/** A message with all that leaves a trace: a long history, an index, a search entry, temporal rows, a restore, a file and a child. */
async function secretIn(who, hash) {
  const message = await who.post(hash, 'xyzzyfirst', {
    id: 'xyzzyname',
    tags: [{ tag: 'xyzzytag' }],
    photo: fileOf(BLOCK),
  })
  for (let i = 0; i < 70; i++) await who.edit(message, { $splice: { text: { at: 0, insert: `xyzzy${i} ` } } })
  await who.edit(message, { $set: { long: 'xyzzylong '.repeat(5000) } })
  await ok(who.store.restore(who.uid, message, { at: message, reason: 'xyzzyreason' }))
  return { message, child: await who.post(message, 'xyzzychild', { tags: [{ tag: 'xyzzytag' }] }) }
}

describe('an erase', () => {
  it('takes a document and its descendants out of every read at once, and is in the audit log', async () => {
    const [alice, bob] = await people(['Alice', 'Bob'])
    const hash = await alice.startSealed([bob], { write })
    const { message, child } = await secretIn(alice, hash)
    await alice.post(hash, 'kept')
    const { photo } = await alice.store.get(message)
    await alice.serve(bob)
    const events = []
    bob.store.on('change', ({ operation, hash }) => events.push([operation, toHex(hash)]))
    const following = bob.store.replay(child, { follow: true })
    await following.next()
    const ended = codeOf(following.next())
    const change = await ok(alice.store.erase(alice.uid, message, { reason: 'asked to' }))
    await alice.serve(bob)
    expect(await ended).toBe('NOT_FOUND')
    expect(events.sort()).toEqual([message, child].map((each) => ['ERASE', toHex(each)]).sort())
    for (const who of [alice, bob]) {
      const { store, uid } = who
      expect([
        await who.texts(),
        await store.find('xyzzy'),
        await store.temporal('tags'),
        await store.locked(),
      ]).toEqual([['kept'], [], [], []])
      expect(await store.query('message', { deleted: true })).toEqual([])
      for (const each of [message, child]) {
        expect(await store.get(each)).toBe(null)
        const reads = [
          store.history(each),
          store.history(each, { void: true }),
          store.at(each, each),
          store.diff(each),
          store.text(each, 'text'),
          store.replay(each).next(),
        ]
        expect(new Set(await Promise.all(reads.map(codeOf)))).toEqual(new Set(['NOT_FOUND']))
        const writes = [
          store.restore(uid, each, { at: each }),
          store.undo(uid, each),
          store.erase(uid, each),
          store.add('message', { uid, parent: each }),
        ]
        for (const attempt of writes) expect((await refused(attempt)).code).toBe('NOT_FOUND')
        expect(await store.explain(each)).toMatchObject({ status: 'valid', content: 'erased' })
        expect(await verifyProof(await store.exportProof(each))).toMatchObject({ valid: true, termsOnly: 'missing' })
      }
      expect(await codeOf(store.file(photo))).toBe('NOT_FOUND')
      expect((await store.audit()).data).toEqual([
        {
          operation: 'ERASE',
          actor: alice.uid,
          entity_id: toHex(message),
          reason: 'asked to',
          timestamp: expect.any(Number),
        },
        {
          operation: 'RESTORE',
          actor: alice.uid,
          entity_id: toHex(message),
          reason: null,
          timestamp: expect.any(Number),
        },
      ])
      expect(await problems(who)).toEqual([])
    }
    expect((await refused(alice.store.undo(alice.uid, change))).code).toBe('INVALID_ARGUMENT')
  })

  it("is the space's owner's, the document's owner's who may delete it, or whom `$erase` names", async () => {
    const [alice, bob, carol] = await people(['Alice', 'Bob', 'Carol'])
    const allowed = async (rules) => {
      const hash = await alice.start(
        [
          [bob, 'member'],
          [carol, 'admin'],
        ],
        { write: { $child: { message: { $create: 'any', ...rules } } } },
      )
      await alice.serve(bob)
      const message = await bob.post(hash, 'mine')
      const may = await Promise.all([alice, bob, carol].map(({ uid }) => bob.store.can(uid, message, '$erase')))
      expect((await bob.store.erase(bob.uid, message))[0]?.[0].code).toBe(may[1] ? undefined : 'FORBIDDEN')
      return may
    }
    expect(await allowed({ '*': 'any' })).toEqual([true, true, false])
    expect(await allowed({ '*': 'any', $delete: 'none' })).toEqual([true, false, false])
    expect(await allowed({ '*': 'any', $erase: { role: 'admin' } })).toEqual([true, false, true])
    expect(await allowed({ $erase: 'none' })).toEqual([false, false, false])
    expect((await refused(alice.store.erase(alice.uid, alice.uid))).code).toBe('FORBIDDEN')
    const old = await person('Olive')
    expect((await refused(old.store.erase(old.uid, await old.start()))).code).toBe('NEEDS_FORMAT_2')
  })

  it('of a large root goes on in many commits, and takes what arrives later', async () => {
    const [alice, bob] = await people(['Alice', 'Bob'], { eraseAfter: 0 })
    const hash = await start(alice, [bob])
    const [first] = await postMany(alice, hash, 700, 'xyzzy')
    await postMany(alice, first, 600, 'xyzzy')
    await alice.serve(bob)
    await bob.post(await bob.post(hash, 'xyzzylate'), 'xyzzylater')
    await ok(alice.store.erase(alice.uid, hash))
    expect([await alice.store.count('message'), await alice.store.get(hash)]).toEqual([0, null])
    await bob.serve(alice)
    await alice.serve(bob)
    for (const who of [alice, bob])
      expect([await who.texts(), holds(who, 'xyzzy'), await problems(who)]).toEqual([[], false, []])
  })
})

describe('the grace period', () => {
  it('keeps the bytes, serves them to nobody, and then leaves none in any file of a peer or a relay', async () => {
    let ahead = 0
    const clock = () => tick() + ahead
    const [alice, bob, carol] = await people(['Alice', 'Bob', 'Carol'], { clock })
    const relay = await relayIn(undefined, { clock })
    const keeper = { path: join(relay.dir, 'varve.db') }
    const hash = await start(alice, [bob, carol])
    const { message } = await secretIn(alice, hash)
    await alice.post(hash, 'kept')
    const peers = [await online(alice, relay), await online(bob, relay)]
    for (const peer of peers) await peer.synced()
    await bob.store.file((await bob.store.get(message)).photo)
    const oldBundle = await alice.store.exportBundle({ files: true })
    await ok(alice.store.erase(alice.uid, message))
    for (const peer of peers) await peer.synced()

    await (await online(carol, relay)).synced()
    expect([await carol.texts(), holds(carol, 'xyzzy'), await carol.store.locked()]).toEqual([['kept'], false, []])
    expect(await logOf(carol, hash)).toHaveLength((await logOf(alice, hash)).length)
    const bundle = await alice.store.exportBundle({ files: true })
    expect([bundle.includes('xyzzy'), bundle.length < BLOCK, (await verifyBundle(bundle)).valid]).toEqual([
      false,
      true,
      true,
    ])
    const state = () => [alice, bob, keeper].map((who) => [holds(who, 'xyzzy'), partsIn(dirname(who.path)).length])
    expect(state()).toEqual(Array(3).fill([true, 3]))

    ahead = WEEK
    await Promise.all([alice, bob].map(settle))
    await eventually(state).toEqual(Array(3).fill([false, 0]))
    for (const who of [alice, carol]) {
      expect(await who.store.importBundle(oldBundle, { backup: true })).toMatchObject({ added: 0, rejected: 0 })
      expect([holds(who, 'xyzzy'), partsIn(dirname(who.path)), await problems(who)]).toEqual([false, [], []])
    }
    await peers[0].stop()
    await repair(alice.store, dirname(alice.path))
    expect([await alice.texts(), await problems(alice)]).toEqual([['kept'], []])
  })

  it('a restored backup brings nothing back, and drops its own copy once it has heard', async () => {
    const [alice, bob] = await people(['Alice', 'Bob'], { eraseAfter: 0 })
    const hash = await start(alice, [bob])
    const message = await alice.post(hash, 'xyzzy')
    await alice.serve(bob)
    await bob.edit(message, { $set: { text: 'xyzzy again' } })
    await bob.store.close()
    const copy = scratchFolder()
    cpSync(dirname(bob.path), copy, { recursive: true })
    await ok(alice.store.erase(alice.uid, message))
    const path = join(copy, 'varve.db')
    // The store remembers its grace period.
    const restored = { ...actingAs(openStore(path), bob.uid), path }
    const relay = await relayIn(undefined, { eraseAfter: 0 })
    for (const who of [restored, alice]) await (await online(who, relay)).synced()
    await eventually(restored.texts).toEqual([])
    await Promise.all([alice, restored].map(settle))
    expect([holds(alice, 'xyzzy'), holds(restored, 'xyzzy')]).toEqual([false, false])
    await eventually(async () => holds({ path: join(relay.dir, 'varve.db') }, 'xyzzy')).toBe(false)
  })

  it.each(['commit', 'scrub'])('a purge that is cut short at its %s finishes at the next start', async (step) => {
    let ahead = 0
    const [alice] = await people(['Alice'], { clock: () => tick() + ahead })
    const { message } = await secretIn(alice, await start(alice, []))
    await ok(alice.store.erase(alice.uid, message))
    ahead = WEEK
    vi.spyOn(alice.store.storage, step).mockRejectedValue(new Error('the power went'))
    await settle(alice)
    expect([[...new Set(alice.warnings)], holds(alice, 'xyzzy')]).toEqual([['PURGE_FAILED'], true])
    // A copy is what a crash leaves: a close would tidy the write-ahead log.
    const path = join(scratchFolder(), 'varve.db')
    cpSync(dirname(alice.path), dirname(path), { recursive: true })
    await settle({ store: openStore(path, { clock: () => tick() + WEEK }) })
    expect([holds({ path }, 'xyzzy'), partsIn(dirname(path))]).toEqual([false, []])
  })

  it.each([WEEK, 0])(
    'with %i ms of it, an erase that turns void loses nothing while a peer has the bytes',
    async (eraseAfter) => {
      const [alice] = await people(['Alice'])
      const [bob] = await people(['Bob'], { eraseAfter })
      const thief = await linkedTo(alice)
      await bob.leak(alice)
      const hash = await start(alice, [bob])
      const { message, child } = await secretIn(alice, hash)
      await alice.leak(thief)
      await alice.serve(bob)
      const before = await Promise.all([
        bob.store.get(message),
        bob.store.history(message),
        bob.store.temporal('tags'),
        bob.store.audit(),
      ])
      await ok(thief.store.erase(thief.uid, message, { reason: 'spite' }))
      await thief.serve(bob)
      expect([await bob.texts(), holds(bob, 'xyzzyfirst')]).toEqual([[], eraseAfter > 0])

      await alice.store.identity.revoke(alice.uid, thief.signerId, { force: true })
      const relay = await relayIn()
      for (const who of [alice, bob]) await (await online(who, relay)).synced()
      await eventually(() => bob.store.get(child)).not.toBe(null)
      await eventually(() => bob.store.locked()).toEqual([])
      const plain = ({ data }) => data.map(({ cursor: _, ...event }) => event)
      expect(await bob.store.get(message)).toEqual(before[0])
      expect(plain(await bob.store.history(message))).toEqual(plain(before[1]))
      expect([await bob.store.temporal('tags'), await bob.store.audit()]).toEqual(before.slice(2))
      expect(await bob.store.find('xyzzyfirst')).toEqual([message])
      expect(await digest(bob.store.file(before[0].photo))).toBe(await digest(fileOf(BLOCK)))
      expect(bob.voids).toMatchObject([{ content: { $erase: { reason: 'spite' } } }])
      expect(await problems(bob)).toEqual([])
    },
  )

  it('once an erase is void, the app hears of the writes that turned void while it hid them, and of no other again', async () => {
    const [alice, bob, carol, dave] = await people(['Alice', 'Bob', 'Carol', 'Dave'])
    const hash = await start(alice, [bob, carol, dave])
    await alice.serve(bob)
    const message = await bob.post(hash, 'mine')
    for (const who of [alice, carol, dave]) await bob.serve(who)
    await dave.post(message, 'told at once')
    await dave.serve(carol)
    await alice.remove(hash, dave)
    await alice.serve(carol)
    await carol.post(message, 'told late')
    await ok(bob.store.erase(bob.uid, message))
    await bob.serve(carol)
    const told = () => carol.voids.map(({ content }) => content.text ?? Object.keys(content)[0]).sort()
    await alice.remove(hash, carol)
    await alice.leak(carol)
    expect(told()).toEqual(['told at once'])
    await alice.remove(hash, bob)
    await alice.leak(carol)
    expect([told(), await problems(carol)]).toEqual([['$erase', 'told at once', 'told late'], []])
  })

  it('the app hears of those too if one erase gave way to another in a single commit', async () => {
    const [alice, bob, carol, courier] = await people(['Alice', 'Bob', 'Carol', 'Courier'])
    const cutAfter = async ({ store, uid }, keepUntil) =>
      store.identity.revoke(uid, (await store.identity.list())[0].signerId, { keepUntil })
    const hash = await start(alice, [bob, carol])
    await alice.serve(bob)
    const message = await bob.post(hash, 'mine')
    for (const who of [alice, carol]) await bob.serve(who)
    await carol.post(message, 'told late')
    await ok(bob.store.erase(bob.uid, message))
    await bob.serve(carol)
    const removal = await alice.remove(hash, carol)
    await alice.leak(carol)

    await cutAfter(bob, message)
    await ok(alice.store.erase(alice.uid, message))
    for (const who of [alice, bob]) await who.leak(courier)
    await courier.leak(carol)
    const told = () => carol.voids.flatMap(({ content }) => content.text ?? [])
    expect(told()).toEqual([])
    await cutAfter(alice, removal)
    await alice.leak(carol)
    expect(told()).toEqual(['told late'])
  })

  it('gives the quota back', async () => {
    const [alice] = await people(['Alice'])
    const relay = await relayIn(undefined, { eraseAfter: 0, quota: { bytes: 500_000 } })
    const [hash, peer] = [await start(alice, []), await online(alice, relay)]
    for (let i = 0; i < 3; i++) {
      const message = await alice.post(hash, 'x'.repeat(300_000))
      await eventually(() => codeOf(peer.synced())).toBe('none')
      await ok(alice.store.erase(alice.uid, message))
      await peer.synced()
    }
    for (let i = 0; i < 2; i++) await alice.post(hash, 'x'.repeat(300_000))
    expect(await codeOf(peer.synced())).toBe('OVER_QUOTA')
  })

  it('begins at a relay whose quota is full, behind changes that were refused, and lets no later one in', async () => {
    const [alice] = await people(['Alice'])
    const relay = await relayIn(undefined, { quota: { bytes: 500_000 } })
    const [hash, peer] = [await start(alice, []), await online(alice, relay)]
    const message = await alice.post(hash, 'x'.repeat(300_000))
    await peer.synced()
    for (let i = 0; i < 8; i++) await alice.post(hash, 'x'.repeat(300_000))
    expect(await codeOf(peer.synced())).toBe('OVER_QUOTA')
    await ok(alice.store.erase(alice.uid, message))
    await eventually(() => codeOf(peer.synced())).toBe('none')
    await alice.post(hash, 'x'.repeat(300_000))
    expect(await codeOf(peer.synced())).toBe('OVER_QUOTA')
  })
})
