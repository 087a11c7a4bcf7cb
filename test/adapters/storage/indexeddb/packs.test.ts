// Runs and packs, and the upgrade that brings them, in real Chromium. test/engines compares their answers with SQLite's.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { bundle, launchBrowser, serveEntry } from '../../../support/browser.js'
import { buildRelease } from '../../../support/release.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('packs-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function newProfile() {
  const profile = await browser.newContext()
  onTestFinished(() => profile.close())
  return profile
}

const newTab = async () => site.open(await newProfile())

test('new changes are packed, and a page of a query or of the log reads little more than itself', async () => {
  const outcome = await (
    await newTab()
  ).evaluate(async () => {
    const { store, parent } = await app.chatOf(640)
    const { storage } = store
    const space = String.fromCharCode(...parent)
    const reads = [
      () => store.query('message', { where: { parent }, orderBy: { createdAt: 'desc' }, limit: 5 }),
      () => store.query('message', { orderBy: { text: 'asc' }, limit: 5 }),
      () => storage.log(space, 300, 305),
      () => store.find('number 123'),
    ]
    const [found, recordsRead] = [[], []]
    for (const read of reads) recordsRead.push(await app.recordsRead(async () => found.push((await read()).length)))
    return { held: await app.counts(storage), found, recordsRead, count: await store.count('message') }
  })
  expect(outcome).toMatchObject({ held: { runs: 20, packs: 40, search: 0 }, found: [5, 5, 5, 1], count: 640 })
  expect(Math.max(...outcome.recordsRead)).toBeLessThan(16)
  expect(Math.min(...outcome.recordsRead)).toBeGreaterThan(0)
})

test('an erased message leaves its run and its pack, and those beside it stay', async () => {
  const outcome = await (
    await newTab()
  ).evaluate(async () => {
    const { store, uid, hashes } = await app.chatOf(64)
    const [before, { packs }] = [await app.storesWith('app', 'secret20x'), await app.counts(store.storage)]
    await app.ok(store.erase(uid, hashes[20]))
    while ((await app.storesWith('app', 'secret20x')).length > 0) await new Promise((resume) => setTimeout(resume, 20))
    const found = [await store.find('secret20x'), await store.find('secret21x')].map(({ length }) => length)
    return {
      before,
      packs: [packs, (await app.counts(store.storage)).packs],
      found,
      count: await store.count('message'),
    }
  })
  expect(outcome).toEqual({ before: ['packs', 'runs'], packs: [4, 3], found: [0, 1], count: 63 })
})

test('a wipe leaves no run and no pack', async () => {
  const held = await (
    await newTab()
  ).evaluate(async () => {
    const { store } = await app.chatOf(64)
    const before = await app.counts(store.storage)
    await app.wipe(store.internals)
    return [before.packs, await app.counts(store.storage)]
  })
  expect(held).toEqual([4, { log: 0, runs: 0, documents: 0, search: 0, packs: 0 }])
})

test('without the code that packs, commits are stored alone, and packs are still read and edited', async () => {
  const profile = await newProfile()
  await (await site.open(profile)).evaluate(() => app.chatOf(32).then(({ store }) => store.close()))
  await profile.route('**/later-*.js*', (route) => route.abort())
  const outcome = await (
    await site.open(profile)
  ).evaluate(async () => {
    const store = app.open()
    const [{ hash, uid, parent }] = await store.query('message')
    await app.ok(store.edit(uid, { hash }, { $set: { text: 'Edited' } }))
    await app.ok(
      store.addMany(
        'message',
        Array.from({ length: 32 }, () => ({ uid, parent, text: 'More' })),
      ),
    )
    const texts = await app.texts(store)
    return [
      (await app.counts(store.storage)).packs,
      texts.length,
      texts[0],
      await store.audit().catch(({ code }) => code),
    ]
  })
  expect(outcome).toEqual([1, 64, 'Edited', 'UNREACHABLE'])
})

test('an upgrade that fails halfway leaves the database as it was, and the next one opens it whole', async () => {
  const fixture = (name) => readFileSync(new URL(`../../../promises/format-1/${name}`, import.meta.url), 'utf8')
  const outcome = await (
    await newTab()
  ).evaluate(async (text) => {
    await app.restore('app', text)
    const before = await app.dump('app')
    const { createIndex } = IDBObjectStore.prototype
    IDBObjectStore.prototype.createIndex = function (...given) {
      if (given[0] === 'spans') this.transaction.abort()
      return createIndex.apply(this, given)
    }
    const code = await new app.IndexedDbPersistence('app').ready().catch(({ code }) => code)
    IDBObjectStore.prototype.createIndex = createIndex
    return { code, isSame: (await app.dump('app')) === before, held: await app.account(app.open()) }
  }, fixture('indexeddb.dump'))
  expect(outcome).toEqual({ code: 'STORAGE_FAILED', isSame: true, held: JSON.parse(fixture('account.json')) })
})

test('a tab that still runs the release is told to reload, and writes nothing more', async () => {
  const released = await bundle(join(await buildRelease(), 'dist/adapters/indexeddb/indexeddb-persistence.js'))
  site.files.set('released.js', released.get('entry.js'))
  const profile = await newProfile()
  const [old, current] = [await site.open(profile), await site.open(profile)]
  const write = (key) =>
    old.evaluate(`import('/released.js')
      .then(({ IndexedDbPersistence }) => (globalThis.storage ??= new IndexedDbPersistence('app')))
      .then((storage) => storage.commit({ ...app.emptyCommit(), records: [['${key}', Uint8Array.of(1)]] }))
      .catch(({ code, message }) => [code, message])`)
  const held = () =>
    current.evaluate(async () => (await new app.IndexedDbPersistence('app').records(['a', 'b'])).map(Boolean))
  expect(await write('a')).toBe(true)
  expect(await held()).toEqual([true, false])
  expect(await write('b')).toEqual(['UNKNOWN_FORMAT', expect.stringContaining('Reload')])
  expect(await held()).toEqual([true, false])
})
