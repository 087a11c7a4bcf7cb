// The release itself, built from git history, against this code: its stores open whole, and it syncs with ours.

import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import * as varve from 'varve'
import * as sync from 'varve/sync'
import { describe, expect, it, onTestFinished } from 'vitest'
import { examine } from '../../adapters/service/doctor/examine.js'
import { eventually, TCP, WS } from '../support/network.js'
import { actingAs, discussionSchema, messageSchema, ok, refused, scratchFolder, tick } from '../support/people.js'
import { startPostgres } from '../support/postgres.js'
import { buildRelease, loadRelease, RELEASE } from '../support/release.js'

const VERSIONS = { released: await loadRelease(), current: { ...varve, ...sync } }
const { released, current } = VERSIONS

const hex = (bytes) => Buffer.from(bytes).toString('hex')

function open(api, storage = new api.SqlitePersistence(':memory:')) {
  const store = new api.DocumentStore({ storage, clock: tick })
  onTestFinished(() => store.close())
  store.registerType(discussionSchema)
  store.registerType({ ...messageSchema, indexes: ['score'], search: ({ text }) => ({ text }) })
  store.registerType('board')
  return store
}

async function person(api, name, storage?) {
  const store = open(api, storage)
  const { uid, recoveryPhrase } = await store.identity.create({ name })
  return { ...actingAs(store, uid), api, recoveryPhrase }
}

async function deviceOf(owner, api) {
  const store = open(api)
  const request = await store.identity.requestLink({ name: 'phone' })
  const { uid, signerId } = await store.identity.acceptLink(await owner.store.identity.approveLink(owner.uid, request))
  return { ...actingAs(store, uid), api, signerId }
}

/** All that an app can read of a store. */
async function account(store, { uids, changes }) {
  const seen = { documents: [], histories: [], pasts: [], verdicts: [], rights: [], served: [] }
  for (const type of ['discussion', 'message', 'board']) seen.documents.push(...(await store.query(type)))
  for (const { hash } of seen.documents) {
    const { data } = await store.history(hash, { limit: 1000 })
    seen.histories.push(data, await store.history(hash, { void: true }))
    for (const event of data.filter((_, i) => i % 11 === 0))
      seen.pasts.push(await store.at(hash, event.hash), await store.at(hash, event.timestamp))
    for (const uid of uids)
      seen.rights.push(await store.can(uid, hash, 'name'), await store.can(uid, hash, { $create: 'message' }))
  }
  for (const change of changes) {
    const { status, uid, signerId, role, time } = await store.explain(change)
    seen.verdicts.push({ status, uid, signerId, role, time })
  }
  // What the gate serves each uid shows the tokens. The release reads it, so that the measure never moves.
  for (const uid of uids) {
    const copy = open(released)
    await copy.importBundle(await store.exportBundle({ for: uid }))
    seen.served.push([await copy.query('discussion'), await copy.query('message'), await copy.query('board')])
  }
  return {
    ...seen,
    indexed: await store.query('message', { where: { score: { $gt: 1 } }, orderBy: { score: 'desc' } }),
    found: await Promise.all(['cafe', 'gru', 'late', 'draft'].map(async (word) => (await store.find(word)).map(hex))),
    members: await store.temporal('discussion_members'),
    signers: await Promise.all(uids.map((uid) => store.identity.signers(uid))),
    identities: await store.identity.list(),
    audit: await store.audit(),
  }
}

/** Some of everything that a store keeps, all written by the release. */
async function liveWithRelease(storage) {
  const alice = await person(released, 'Alice', storage)
  const [bob, carol, dan] = await Promise.all(['Bob', 'Carol', 'Dan'].map((name) => person(released, name)))
  const phone = await deviceOf(alice, released)
  const room = await alice.start([
    [bob, 'member'],
    [carol, 'admin'],
  ])
  const draft = await alice.post(room, 'Draft', { score: 0 })
  const changes = [
    room,
    await alice.post(room, 'Grüße 🌍', { score: 2, sent: new Date(0), file: Uint8Array.of(0, 255), none: null }),
    await alice.post(room, 'Aside', { share: { users: { [hex(dan.uid)]: {} } } }),
    await ok(alice.store.add('board', { uid: alice.uid, share: { groups: { [hex(room)]: { role: 'admin' } } } })),
    await ok(alice.store.add('board', { uid: alice.uid, share: { groups: { [hex(room)]: { role: 'member' } } } })),
    await ok(alice.store.add('board', { uid: alice.uid, title: 'Notices', share: { public: {} } })),
    await alice.edit(await alice.post(room, 'Deleted'), { $delete: true }),
  ]
  for (const other of [bob, carol, phone]) await alice.serve(other)
  changes.push(await bob.post(room, 'Café at nine', { score: 3 }), await phone.post(room, 'From the phone'))
  await bob.store.identity.rotate(bob.uid)
  for (const other of [bob, phone]) await other.serve(alice)
  // Enough edits for two checkpoints, with a rival edit that arrives late and lands before them.
  changes.push(await carol.edit(room, { $set: { topic: 'Ice' } }))
  for (let i = 0; i < 70; i++) await alice.edit(room, { $set: { name: `Trip ${i}` }, $push: { stops: i } })
  await carol.serve(alice)
  await alice.edit(draft, { $set: { text: 'Final' }, $inc: { score: 5 } })
  changes.push(await ok(alice.store.restore(alice.uid, draft, { at: draft, reason: 'Too soon' })))
  changes.push(await alice.remove(room, bob))
  await alice.store.identity.revoke(alice.uid, phone.signerId)
  changes.push(await bob.post(room, 'Too late'), await phone.post(room, 'Stolen'))
  for (const other of [bob, phone]) await alice.store.importBundle(await other.store.exportBundle(), { backup: true })
  return { alice, bob, carol, dan, room, changes, uids: [alice, bob, carol, dan].map(({ uid }) => uid) }
}

const BACK_ENDS = {
  SQLite: async (folder) => (api) => new api.SqlitePersistence(join(folder, 'varve.db')),
  SurrealDB: async (folder) => (api) => new api.SurrealdbPersistence(`surrealkv://${folder}/data`),
  async PostgreSQL(folder) {
    const server = await startPostgres()
    onTestFinished(() => server.stop())
    const url = await server.createDatabase()
    return (api) => new api.PostgresPersistence(url, { keysDir: folder })
  },
}

it.each(Object.keys(BACK_ENDS))("the release's store on %s opens whole, and goes on", async (name) => {
  const storageFor = await BACK_ENDS[name](scratchFolder())
  const story = await liveWithRelease(storageFor(released))
  const { carol, dan, room } = story
  const before = await account(story.alice.store, story)
  await story.alice.store.close()
  expect(before.verdicts.map(({ status }) => status).slice(-3)).toEqual(['valid', 'void', 'void'])
  expect(before.found.map((hashes) => hashes.length)).toEqual([1, 1, 0, 1])
  expect(before.served.map(([, , boards]) => boards.length)).toEqual([3, 1, 3, 1])

  const alice = actingAs(open(current, storageFor(current)), story.alice.uid)
  const after = await account(alice.store, story)
  // A later version may say more about a change, but not about a document.
  expect(after).toMatchObject(before)
  expect([after.documents, after.pasts]).toEqual([before.documents, before.pasts])
  expect((await examine(alice.store)).problems).toEqual([])

  // Carol has seen none of the 70 edits, nor her own removal, which outranks what she decides.
  const rival = await carol.remove(room, alice)
  const removal = await alice.remove(room, carol)
  await alice.store.importBundle(await carol.store.exportBundle(), { backup: true })
  await alice.admit(room, dan)
  await alice.store.identity.rotate(alice.uid)
  const later = await alice.post(room, 'Later')
  await alice.edit(room, { $push: { stops: 70 } })
  expect(await Promise.all([rival, removal, later].map(alice.status))).toEqual(['void', 'valid', 'valid'])
  expect(await alice.store.get(room)).toMatchObject({
    topic: 'Ice',
    stops: Array.from({ length: 71 }, (_, i) => i),
    members: [{ userId: alice.uid }, { userId: dan.uid }],
  })
  expect(await alice.store.find('later')).toEqual([later])
  for (const other of [carol, dan]) await alice.serve(other)
  expect([await carol.store.get(later), (await dan.store.get(later)).text]).toEqual([null, 'Later'])
  expect((await examine(alice.store)).problems).toEqual([])
})

async function online(who, options) {
  const peer = await who.api.createPeer({ store: who.store, uid: who.uid, ...options })
  onTestFinished(() => peer.stop())
  return peer
}

async function relayOf(api, options) {
  const relay = await api.createRelay({ dir: scratchFolder(), ...options })
  onTestFinished(() => relay.stop())
  return relay
}

async function visit(who, relay) {
  const peer = await online(who, { relays: [relay.addresses[0]] })
  await peer.synced().finally(() => peer.stop())
}

/** Each gives the way for someone to exchange all that they may with the host. */
const ROADS = {
  async directly(host) {
    const { addresses } = await online(host, { listen: [TCP] })
    return async (who) => {
      const peer = await online(who, {})
      await peer
        .connect(addresses[0])
        .then(() => peer.synced())
        .finally(() => peer.stop())
    }
  },
  'through the released relay': (host) => byRelay(host, released),
  'through our relay': (host) => byRelay(host, current),
}

async function byRelay(host, api) {
  const relay = await relayOf(api)
  const peer = await online(host, { relays: [relay.addresses[0]] })
  return async (who) => {
    await peer.synced()
    await visit(who, relay)
    await peer.synced()
  }
}

describe.each([
  ['released', 'current'],
  ['current', 'released'],
])('a %s owner and %s members', (ours, theirs) => {
  it.each(Object.keys(ROADS))('sync %s, with rotations, a revocation and a removal', async (road) => {
    const [alice, bob] = [await person(VERSIONS[ours], 'Alice'), await person(VERSIONS[theirs], 'Bob')]
    const phone = await deviceOf(alice, VERSIONS[theirs])
    const meet = await ROADS[road](alice)
    const room = await alice.start([[bob, 'member']])
    const share = { groups: { [hex(room)]: {} } }
    const board = await ok(alice.store.add('board', { uid: alice.uid, share, write: { '*': 'any' } }))
    await alice.post(room, 'one', { file: new Uint8Array(300_000) })
    for (const who of [bob, phone]) await meet(who)

    await bob.post(room, 'two')
    await bob.edit(board, { $set: { title: 'By the group' } })
    await phone.post(room, 'three')
    for (const who of [alice, bob]) await who.store.identity.rotate(who.uid)
    await alice.post(room, 'four')
    await bob.post(room, 'five')
    for (const who of [bob, phone, bob]) await meet(who)
    const shared = ['one', 'two', 'three', 'four', 'five']
    for (const who of [alice, bob, phone]) expect(await who.texts()).toEqual(shared)
    expect((await alice.store.get(board)).title).toBe('By the group')

    await alice.store.identity.revoke(alice.uid, phone.signerId)
    const stolen = await phone.post(room, 'stolen')
    await expect(meet(phone)).rejects.toMatchObject({ code: 'KEY_REVOKED' })
    expect((await refused(phone.store.add('board', { uid: phone.uid }))).code).toBe('KEY_REVOKED')
    expect(await phone.status(stolen)).toBe('void')
    await meet(bob)
    expect(await bob.store.identity.signers(alice.uid)).toEqual(await alice.store.identity.signers(alice.uid))

    await alice.remove(room, bob)
    await alice.post(room, 'secret')
    await alice.edit(board, { $set: { title: 'Secret' } })
    const late = await bob.post(room, 'too late')
    await meet(bob)
    expect([await bob.status(late), await bob.texts()]).toEqual(['void', shared])
    expect((await bob.store.get(board)).title).toBe('By the group')
    expect(await alice.texts()).toEqual([...shared, 'secret'])
  })

  it.each(Object.keys(VERSIONS))('reach each other on a circuit of the %s relay, and push live', async (version) => {
    const [alice, bob] = [await person(VERSIONS[ours], 'Alice'), await person(VERSIONS[theirs], 'Bob')]
    const { addresses: relays } = await relayOf(VERSIONS[version], { forwardOnly: true, listen: [WS] })
    const [host, guest] = [await online(alice, { relays }), await online(bob, { relays })]
    await eventually(() => host.addresses).not.toEqual([])
    await guest.connect(host.addresses[0])
    const room = await alice.start([[bob, 'member']])
    await eventually(() => bob.store.get(room)).not.toBeNull()
    await bob.post(room, 'Live')
    await eventually(alice.texts).toEqual(['Live'])
  })
})

it("the released relay's folder goes on under ours, with its address, spaces, removals and quotas", async () => {
  const [alice, bob, carol] = await Promise.all(['Alice', 'Bob', 'Carol'].map((name) => person(released, name)))
  const settings = { dir: scratchFolder(), quota: { bytes: 500_000 } }
  const old = await relayOf(released, settings)
  const room = await alice.start([
    [bob, 'member'],
    [carol, 'member'],
  ])
  await alice.remove(room, bob)
  await alice.post(room, 'Kept', { file: new Uint8Array(300_000) })
  await visit(alice, old)
  await old.stop()

  const relay = await relayOf(current, settings)
  expect(relay.peerId).toBe(old.peerId)
  for (const who of [bob, carol]) await visit(who, relay)
  expect([await bob.texts(), await carol.texts()]).toEqual([[], ['Kept']])
  await alice.post(room, 'Over', { file: new Uint8Array(300_000) })
  await expect(visit(alice, relay)).rejects.toMatchObject({ code: 'OVER_QUOTA' })
})

it('a clone that lacks the release is told how to get it', async () => {
  const repository = scratchFolder()
  execFileSync('git', ['init', '--quiet', repository])
  await expect(buildRelease(RELEASE, { repository, cache: scratchFolder() })).rejects.toThrow(/git fetch --unshallow/)
})
