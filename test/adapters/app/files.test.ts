import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import {
  DocumentStore,
  FileKeystore,
  PostgresPersistence,
  SqlitePersistence,
  SurrealdbPersistence,
  verifyBundle,
} from 'varve'
import { fromHex, toId } from '../../../crypto/bytes.js'
import { FileRoom } from '../../../core/state/files/room.js'
import { FolderBlocks } from '../../../adapters/disk/folder-blocks.js'
import { examine } from '../../../adapters/service/doctor/examine.js'
import { repair } from '../../../adapters/service/doctor/repair.js'
import { BLOCK, bytesOf, digest, fileOf, partsIn } from '../../support/files.js'
import { lineTo } from '../../support/lines.js'
import { eventually, placeOf, relayIn, TCP } from '../../support/network.js'
import { scratchFolder } from '../../support/people.js'
import { startPostgres } from '../../support/postgres.js'
import { bytesBeside, filesUnder } from '../../support/sealed.js'
import { mockBucket } from '../service/archive/mock-bucket.js'
import { again, link, opened, pair, signedUp, withTask } from './apps.js'

const photoOf = async (app, task) => (await app.get(task)).photo
const codeOf = (call) =>
  call.then(
    () => 'none',
    ({ code, name }) => (typeof code === 'string' ? code : name),
  )

async function shared(size, options?, appOptions?) {
  const all = await pair(options, appOptions)
  const task = await all.alice.add('task', { parent: all.team, photo: fileOf(size) })
  for (const app of [all.alice, all.bob]) await app.synced()
  return { ...all, task, photo: await photoOf(all.bob, task) }
}

describe('on one device', () => {
  it('a file reads back whole, in any range and as a stream, after a restart too', async () => {
    const { app: first, team } = await withTask()
    const sizes = [0, 1, 16_383, 16_384, BLOCK - 1, BLOCK, BLOCK + 1, 3 * BLOCK + 5]
    const tasks = await Promise.all(sizes.map((size) => first.add('task', { parent: team, photo: fileOf(size) })))
    const app = await again(first)
    for (const [i, size] of sizes.entries()) {
      const photo = await photoOf(app, tasks[i])
      expect(photo).toEqual({ id: expect.stringMatching(/^[\da-f]{64}$/), size, name: 'core.jpg', type: 'image/jpeg' })
      expect(await digest(app.file(JSON.parse(JSON.stringify(photo))))).toBe(await digest(bytesOf(size)))
    }
    const [photo, bytes] = [await photoOf(app, tasks.at(-1)), bytesOf(sizes.at(-1))]
    for (const [start, end] of [
      [0, 0],
      [5, 9],
      [BLOCK - 1, BLOCK + 1],
      [BLOCK, 2 * BLOCK],
      [2 * BLOCK + 3, 1e9],
      [1e9, 1e9],
    ])
      expect(await digest(app.file(photo, { start, end }))).toBe(await digest(bytes.subarray(start, end)))
    const heard = []
    const stream = app.fileStream(photo, { start: 5, onProgress: (progress) => heard.push(progress) })
    expect(await digest(new Response(stream).blob())).toBe(await digest(bytes.subarray(5)))
    expect([heard[0], heard.at(-1)]).toEqual([0, 3 * BLOCK].map((done) => ({ done, total: 3 * BLOCK })))
    expect((await app.file(photo)).type).toBe('image/jpeg')
    expect(await app.query('task', { where: { 'photo.id': photo.id } })).toHaveLength(1)
    expect(await examine(app.store)).toMatchObject({ files: sizes.length, problems: [] })
  })

  it('edit and save take Blobs and keep their order, and a replaced file stays for the history', async () => {
    const { app, task, team } = await withTask({ photo: fileOf(10, 'first') })
    void app.edit(task, { $set: { photo: fileOf(4 * BLOCK, 'large') } })
    await app.edit(task, { $set: { photo: fileOf(5, 'last') }, $push: { papers: fileOf(7, 'paper') } })
    const read = await app.get(task)
    expect([read.photo.name, read.papers[0].name]).toEqual(['last', 'paper'])
    await app.save(read, { ...read, papers: [...read.papers, new Blob(['note'])] })
    expect(await (await app.file((await app.get(task)).papers[1])).text()).toBe('note')
    await app.restore(task, { at: task })
    expect(await digest(app.file(await photoOf(app, task)))).toBe(await digest(bytesOf(10)))

    const copy = await app.add('task', { parent: team, photo: read.photo })
    await app.erase(task)
    expect(await digest(app.file(await photoOf(app, copy)))).toBe(await digest(bytesOf(5)))
    expect(await codeOf(app.file(read.papers[0]))).toBe('NOT_FOUND')
    const other = await app.add('team', { name: 'Other' })
    expect(await codeOf(app.add('task', { parent: other, photo: read.photo }))).toBe('FILE_ELSEWHERE')
  })

  it('an undo or a restore brings back more files than one change may name', async () => {
    const { app, task } = await withTask()
    const blobs = () => Array.from({ length: 129 }, () => new Blob([]))
    await app.edit(task, { $set: { papers: blobs() } })
    const full = await app.edit(task, { $push: { papers: { $each: blobs() } } })
    for (const back of [(change) => app.undo(change), () => app.restore(task, { at: full })]) {
      await back(await app.edit(task, { $set: { papers: [] } }))
      const { papers } = await app.get(task)
      expect([papers.length, (await app.file(papers[257])).size]).toEqual([258, 0])
    }
  })

  it('a write that is refused or cancelled says why, and leaves no change and no part', async () => {
    const { app, team, task } = await withTask()
    const add = (fields, options?) => codeOf(app.add('task', { parent: team, ...fields }, options))
    const cancelling = new AbortController()
    const huge = Object.defineProperty(new Blob([]), 'size', { value: 4e9 + 1 })
    const unreadable = Object.assign(fileOf(9), { slice: () => new Blob(['short']) })
    expect([
      await add({ photo: fileOf(20 * BLOCK) }, { signal: cancelling.signal, onProgress: () => cancelling.abort() }),
      await add({ photo: huge }),
      await add({ photo: unreadable }),
      await add({ photo: 'core.jpg' }),
      await add({ papers: [fileOf(1001)] }),
      await add({ steps: [fileOf(9)] }),
      await add({ title: fileOf(9) }),
      await codeOf(app.edit(task, { $set: { loose: fileOf(9) } })),
    ]).toEqual([
      'AbortError',
      'FILE_TOO_LARGE',
      'FILE_UNREADABLE',
      'INVALID_FIELD',
      'INVALID_FIELD',
      'INVALID_VALUE',
      'INVALID_FIELD',
      'INVALID_VALUE',
    ])
    await app.synced()
    expect([await app.count('task'), partsIn(app.name)]).toEqual([1, []])
    const unknown = { id: task, size: 3 }
    const reads = [
      app.file(undefined),
      app.file(unknown, { start: -1 }),
      app.file(unknown, { from: 1 }),
      app.file(unknown),
    ]
    expect(await Promise.all(reads.map(codeOf))).toEqual([
      'INVALID_ARGUMENT',
      'INVALID_RANGE',
      'INVALID_ARGUMENT',
      'NOT_FOUND',
    ])
  })

  it('a space of format 1 takes no file, and no erase', async () => {
    const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
    onTestFinished(() => store.close())
    store.registerType({ type: 'task', fields: { photo: { type: 'file' } } })
    const { uid } = await store.identity.create({ name: 'Alice' })
    const [, hash] = await store.add('task', { uid })
    const refusals = [
      await store.add('task', { uid, photo: fileOf(5) }),
      await store.edit(uid, { hash }, { $set: { photo: fileOf(5) } }),
      await store.erase(uid, hash),
    ]
    expect(refusals.map(([[{ code }]]) => code)).toEqual(Array(3).fill('NEEDS_FORMAT_2'))
  })

  it('signing out while a file is being added leaves none of it', async () => {
    const { app, team } = await withTask()
    const photo = fileOf(8 * BLOCK)
    let signedOut
    const slice = photo.slice.bind(photo)
    photo.slice = (...range) => ({
      arrayBuffer: () => (signedOut ??= app.signOut({ force: true })).then(() => slice(...range).arrayBuffer()),
    })
    expect(await codeOf(app.add('task', { parent: team, photo }))).not.toBe('none')
    expect(partsIn(app.name)).toEqual([])
  })

  it('a change is not written unless its file is safe', async () => {
    const folder = new FolderBlocks(scratchFolder())
    const files = Object.assign(Object.create(folder), { flush: () => Promise.reject(new Error('the disk is full')) })
    const { app, team } = await withTask({}, { files })
    await expect(app.add('task', { parent: team, photo: fileOf(9) })).rejects.toThrow('the disk is full')
    expect(await app.count('task')).toBe(1)
  })

  it('a bundle carries files when asked to, and a doctor finds a part that is damaged', async () => {
    const { alice, bob, photo } = await shared(BLOCK + 9)
    const offline = await again(bob)
    await offline.store.importBundle(await alice.store.exportBundle())
    expect(await codeOf(offline.file(photo))).toBe('FILE_UNAVAILABLE')
    const stranger = await signedUp('Eve')
    expect((await alice.store.exportBundle({ for: stranger.me.uid, files: true })).length).toBeLessThan(BLOCK)
    const bundle = await alice.store.exportBundle({ for: offline.me.uid, files: true })
    expect(await verifyBundle(bundle)).toMatchObject({ valid: true, files: 1 })
    expect(await offline.store.importBundle(bundle)).toMatchObject({ files: 1, rejected: 0 })
    expect(await digest(offline.file(photo))).toBe(await digest(bytesOf(BLOCK + 9)))

    writeFileSync(
      partsIn(offline.name).find((path) => path.endsWith('1')),
      'rot',
    )
    expect((await examine(offline.store)).problems).toMatchObject([
      { kind: 'file', hash: Buffer.from(photo.id, 'hex') },
    ])
    await repair(offline.store, offline.name)
    expect((await examine(offline.store)).problems).toEqual([])
    await offline.store.importBundle(bundle)
    expect(await digest(offline.file(photo))).toBe(await digest(bytesOf(BLOCK + 9)))
  })
})

describe('through a relay', () => {
  it('a file is unsaved until the relay has it, which cannot read it, and a reader fetches only what is read', async () => {
    const { alice: online, bob, relay, team } = await pair()
    const offline = await again(online)
    const text = 'the secret of core seven '.repeat(40_000)
    const task = await offline.add('task', { parent: team, photo: new File([text], 'private name.txt') })
    expect(await offline.unsaved()).toBe(2)
    expect(await offline.unsavedWork()).toMatchObject([{ changes: 1, files: 1, code: 'WAITING' }])
    const alice = await again(offline, { relays: relay.relays })
    const uploads = []
    alice.on('upload', (event) => uploads.push(event))
    await alice.synced()
    expect([await alice.unsaved(), await alice.isSaved(task)]).toEqual([0, true])
    await alice.close()

    await bob.synced()
    const photo = await photoOf(bob, task)
    expect(uploads.at(-1)).toEqual({ id: photo.id, done: text.length, total: text.length })
    expect(partsIn(bob.name)).toEqual([])
    expect(await (await bob.file(photo, { start: 4, end: 10 })).text()).toBe('secret')
    expect(partsIn(bob.name)).toHaveLength(2)
    expect(await (await bob.file(photo)).text()).toBe(text)
    const kept = bytesBeside(join(relay.dir, 'varve.db'))
    expect([kept.length > text.length, kept.includes('core seven'), kept.includes('private name')]).toEqual([
      true,
      false,
      false,
    ])

    await bob.signOut()
    expect(filesUnder(join(bob.name, 'varve.db.files'))).toEqual([])
  })

  it('two who replace a file at once leave one of the two, whole', async () => {
    const { alice, bob, task } = await shared(5)
    await Promise.all([alice, bob].map((app) => app.pause()))
    await alice.edit(task, { $set: { photo: fileOf(6, 'by-alice') } })
    await bob.edit(task, { $set: { photo: fileOf(7) } })
    for (const app of [alice, bob, alice]) await app.resume().then(() => app.synced())
    const photo = await photoOf(alice, task)
    expect([
      [6, 'by-alice'],
      [7, 'core.jpg'],
    ]).toContainEqual([photo.size, photo.name])
    for (const app of [alice, bob]) expect(await digest(app.file(photo))).toBe(await digest(bytesOf(photo.size)))
  })

  it('the quota is asked before any byte moves, holds up no change, and comes back with an erase', async () => {
    const { alice, relay, team, task } = await shared(2 * BLOCK, { quota: { bytes: 3 * BLOCK }, eraseAfter: 0 })
    const second = await alice.add('task', { parent: team, photo: fileOf(2 * BLOCK + 1) })
    const later = await alice.add('task', { parent: team, title: 'later' })
    expect(await codeOf(alice.synced())).toBe('OVER_QUOTA')
    expect([await alice.isSaved(second), await alice.isSaved(later), partsIn(relay.dir).length]).toEqual([
      false,
      true,
      4,
    ])
    expect(await alice.unsavedWork()).toMatchObject([{ changes: 0, files: 1, code: 'OVER_QUOTA' }])
    expect(await codeOf(alice.signOut())).toBe('UNSAVED')
    await alice.erase(task)
    await eventually(() => codeOf(alice.synced())).toBe('none')
    await eventually(() => partsIn(relay.dir).length).toBe(4)
    expect(await alice.unsaved()).toBe(0)
  })

  it('a file that nobody online has says so, can be waited for, and the wait cancelled', async () => {
    const { alice, bob, team } = await pair()
    await alice.pause()
    const task = await alice.add('task', { parent: team, photo: fileOf(BLOCK) })
    await bob.store.importBundle(await alice.store.exportBundle())
    const photo = await photoOf(bob, task)
    expect(await codeOf(bob.file(photo))).toBe('FILE_UNAVAILABLE')
    expect(await codeOf(bob.file(photo, { wait: true, signal: AbortSignal.timeout(50) }))).toBe('TimeoutError')
    const waiting = digest(bob.file(photo, { wait: true }))
    await alice.resume()
    expect(await waiting).toBe(await digest(bytesOf(BLOCK)))
  })

  it('a broken upload or download goes on where it was, and changes pass while it runs', async () => {
    const { alice: first, bob: second, relay, team } = await pair()
    const line = await lineTo(relay.relays[0], 4 * BLOCK)
    const size = 24 * BLOCK
    const slow = await again(first, { relays: [line.address] })
    const task = await slow.add('task', { parent: team, photo: fileOf(size) })
    await eventually(() => partsIn(relay.dir).length).toBeGreaterThan(2)
    const note = await slow.add('task', { parent: team, title: 'meanwhile' })
    await eventually(() => second.get(note)).not.toBe(null)
    await slow.close()
    const had = partsIn(relay.dir).length
    expect(had).toBeLessThan(26)
    const alice = await opened({ name: slow.name, relays: relay.relays })
    const uploads = []
    alice.on('upload', ({ done }) => uploads.push(done))
    await alice.synced()
    expect(uploads[0]).toBeGreaterThanOrEqual((had - 1) * BLOCK)

    const photo = await photoOf(second, task)
    const reader = second.fileStream(photo).getReader()
    for (let i = 0; i < 10; i++) await reader.read()
    await reader.cancel()
    const bob = await again(second, { relays: relay.relays })
    const lacking = 26 - partsIn(bob.name).length
    const writes = vi.spyOn(FolderBlocks.prototype, 'write')
    expect(await digest(bob.file(photo))).toBe(await digest(bytesOf(size)))
    expect([writes.mock.calls.length, lacking <= 15]).toEqual([lacking, true])
    writes.mockRestore()
  })

  it.each(['erase', 'signOut'])('%s ends a read that is under way, even one that waits', async (call) => {
    const { bob, task, alice, photo } = await shared(20 * BLOCK)
    const reader = bob.fileStream(photo, { wait: true }).getReader()
    await reader.read()
    await (call === 'erase' ? alice.erase(task) : bob.signOut())
    await eventually(() => bob.get(task)).toBe(null)
    const rest = async () => {
      while (!(await reader.read()).done);
    }
    expect(await codeOf(rest())).toBe('NOT_FOUND')
  })

  it('a copy that was made offline is uploaded, when the file has gone with its first document', async () => {
    const { alice, bob, relay, team, task, photo } = await shared(BLOCK, { eraseAfter: 0 })
    await bob.file(photo)
    await bob.pause()
    const copy = await bob.add('task', { parent: team, photo })
    await alice.erase(task)
    await eventually(() => partsIn(relay.dir).length).toBe(0)
    await bob.resume()
    await bob.synced()
    expect([await bob.isSaved(copy), partsIn(relay.dir).length]).toEqual([true, 3])
  })

  it('a file that the relay has purged is uploaded again when the erase turns void', async () => {
    const { alice, bob, relay, task, photo } = await shared(BLOCK, { eraseAfter: 0 })
    const thief = await opened({ relays: relay.relays })
    await link(alice, thief)
    await eventually(() => thief.get(task)).not.toBe(null)
    const [{ signerId }] = await thief.store.identity.list()
    await thief.erase(task)
    await eventually(async () => [partsIn(relay.dir).length, await alice.get(task)]).toEqual([0, null])
    await alice.store.identity.revoke(alice.me.uid, signerId, { keepUntil: task, force: true })
    await eventually(() => bob.get(task)).not.toBe(null)
    expect(await digest(bob.file(photo, { wait: true }))).toBe(await digest(bytesOf(BLOCK)))
  })

  it('a relay that lost or spoilt a file is given it again', async () => {
    const { alice, bob, relay, photo } = await shared(BLOCK)
    await alice.pause()
    const part = partsIn(relay.dir).find((path) => path.endsWith('1'))
    writeFileSync(part, readFileSync(part).reverse())
    expect(await codeOf(bob.file(photo))).toBe('FILE_UNAVAILABLE')
    await alice.resume().then(() => alice.synced())
    expect(await digest(bob.file(photo))).toBe(await digest(bytesOf(BLOCK)))

    await alice.pause()
    await relay.stop()
    for (const path of filesUnder(relay.dir)) if (!path.includes('keys')) rmSync(path)
    await relayIn(relay.dir, { listen: [placeOf(relay.relays[0])] })
    await alice.resume().then(() => alice.synced())
    expect(partsIn(relay.dir)).toHaveLength(3)
  })

  it('the cache keeps to its size, and never drops a file that is unsaved', async () => {
    const { alice, bob, team } = await pair({}, { fileCache: 2.5 * BLOCK })
    await bob.pause()
    const own = await bob.add('task', { parent: team, photo: fileOf(3 * BLOCK - 1) })
    const tasks = []
    for (let i = 1; i <= 4; i++) tasks.push(await alice.add('task', { parent: team, photo: fileOf(BLOCK - i) }))
    await alice.synced()
    await alice.synced()
    expect(partsIn(alice.name)).toHaveLength(4)

    await bob.store.importBundle(await alice.store.exportBundle())
    const relayless = await again(bob, { fileCache: 2.5 * BLOCK, listen: [TCP] })
    await relayless.resume()
    await alice.peer.connect(relayless.peer.addresses[0])
    for (const [i, task] of tasks.entries())
      expect(await digest(alice.file(await photoOf(alice, task)))).toBe(await digest(bytesOf(BLOCK - i - 1)))
    await relayless.file(await photoOf(relayless, tasks[3]))
    await relayless.synced()
    await eventually(() => partsIn(alice.name).length).toBe(4)
    expect(partsIn(relayless.name)).toHaveLength(4 + 2)
    expect(await digest(relayless.file(await photoOf(relayless, own)))).toBe(await digest(bytesOf(3 * BLOCK - 1)))
  })

  it('a relay keeps files in a bucket, and takes them out of it with an erase', async () => {
    const bucket = await mockBucket()
    const { alice, bob, relay, task, photo } = await shared(BLOCK + 1, { files: bucket.location, eraseAfter: 0 })
    expect([bucket.objects.size, partsIn(relay.dir)]).toEqual([3, []])
    expect(await digest(bob.file(photo))).toBe(await digest(bytesOf(BLOCK + 1)))
    await alice.erase(task)
    await eventually(() => bucket.objects.size).toBe(0)
  })

  it('a fleet on PostgreSQL shares them, a reader keeps them in SurrealDB, and an erase empties both', async () => {
    const server = await startPostgres()
    onTestFinished(() => server.stop())
    const url = await server.createDatabase()
    const fleet = [new PostgresPersistence(url), new PostgresPersistence(url)]
    const apps = []
    for (const [i, storage] of fleet.entries()) {
      const keystore = new FileKeystore(join(scratchFolder(), 'keys'))
      const store = new DocumentStore({ storage, keystore, eraseAfter: 0 })
      onTestFinished(() => store.close())
      const { relays } = await relayIn(undefined, { store })
      const own = i === 1 && { storage: new SurrealdbPersistence('mem://') }
      apps.push(await signedUp(undefined, { relays, eraseAfter: 0, ...own }))
    }
    const [alice, bob] = apps
    const members = apps.map(({ me }) => ({ userId: me.uid, role: 'admin' }))
    const team = await alice.add('team', { name: 'Survey', members })
    const task = await alice.add('task', { parent: team, photo: fileOf(2 * BLOCK + 5) })
    await eventually(() => bob.get(task)).not.toBe(null)
    expect(await digest(bob.file(await photoOf(bob, task), { wait: true }))).toBe(await digest(bytesOf(2 * BLOCK + 5)))

    const blocksIn = async (storage) =>
      (await storage.scanRecords({ from: '', to: '\xff', limit: 10_000 })).filter(([, { length }]) => length > BLOCK)
        .length
    const blocks = () => eventually(() => Promise.all([fleet[0], bob.store.storage].map(blocksIn)))
    await blocks().toEqual([2, 2])
    await alice.erase(task)
    await blocks().toEqual([0, 0])
  })

  it('leaving waits for the upload, and then forgets the files', async () => {
    const { alice, bob, team } = await pair()
    await bob.pause()
    const task = await bob.add('task', { parent: team, photo: fileOf(BLOCK) })
    await bob.leave(team)
    await bob.resume().then(() => bob.synced())
    await eventually(() => partsIn(bob.name)).toEqual([])
    await alice.synced()
    expect(await digest(alice.file(await photoOf(alice, task)))).toBe(await digest(bytesOf(BLOCK)))
  })
})

describe('who is served', () => {
  /** What a device's peer is given when it asks for an outline, whatever its own store says. */
  async function asking(app, space, { id, size }) {
    const [file, peer] = [toId(fromHex(id)), await app.peer.started()]
    vi.spyOn(app.store.replica, 'access').mockImplementation(async (_, spaces) => spaces.map(() => ({ kind: 'all' })))
    const wanted = { space: toId(fromHex(space)), id: file, size, part: 0, hash: file }
    return codeOf(peer.errand({ kind: 'part', wanted })).finally(() => app.store.replica.access.mockRestore())
  }

  it('a stranger gets nothing, even by naming the id in a space of their own; a former member only their past', async () => {
    const { alice, bob, relay, team, photo } = await shared(9)
    await alice.edit(team, { $pull: { members: { userId: bob.me.uid } } })
    const later = await photoOf(alice, await alice.add('task', { parent: team, photo: fileOf(8) }))
    await alice.synced()
    await alice.pause()
    const eve = await signedUp('Eve', { relays: relay.relays })
    const own = await eve.add('team', { name: 'Mine' })
    const { staged } = eve.store.internals.engine.service(FileRoom)
    staged.set(toId(fromHex(photo.id)), { name: '', key: new Uint8Array(32) })
    await eve.add('task', { parent: own, photo })
    await eve.synced()
    expect([await asking(eve, team, photo), await asking(eve, own, photo)]).toEqual([
      'FILE_UNAVAILABLE',
      'FILE_UNAVAILABLE',
    ])
    expect([await asking(bob, team, photo), await asking(bob, team, later)]).toEqual(['none', 'FILE_UNAVAILABLE'])
  })

  it('a wrong part is refused, and it and a silent side are made up for by another peer', async () => {
    const [alice, bob, carol, dave] = await Promise.all(
      ['Alice', 'Bob', 'Carol', 'Dave'].map((name) => signedUp(name, { listen: [TCP] })),
    )
    const members = [alice, bob, carol, dave].map(({ me }) => ({ userId: me.uid, role: 'admin' }))
    const task = await alice.add('task', {
      parent: await alice.add('team', { name: 'Survey', members }),
      photo: fileOf(2 * BLOCK),
    })
    const photo = await photoOf(alice, task)
    const connect = (from, to) => from.peer.connect(to.peer.addresses[0]).then(() => from.synced())
    await connect(carol, alice)
    await carol.file(photo, { end: 1 })
    await alice.synced()
    expect(await alice.isSaved(task)).toBe(false)
    await carol.file(photo)
    await eventually(() => alice.isSaved(task)).toBe(true)
    await connect(dave, alice)

    const keeper = await carol.store.replica.files.keeper()
    const part = keeper.part.bind(keeper)
    keeper.part = async (file, n) => (n === 2 ? Buffer.from(await part(file, n)).reverse() : part(file, n))
    ;(await dave.store.replica.files.keeper()).part = () => new Promise(() => {})
    const errors = []
    bob.peer.on('error', ({ code }) => errors.push(code))
    for (const other of [carol, dave, alice]) await connect(bob, other)
    expect(await digest(bob.file(photo))).toBe(await digest(bytesOf(2 * BLOCK)))
    expect(errors).toEqual(['WRONG_BLOCK'])
  })
})
