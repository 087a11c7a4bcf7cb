// What IndexedDB storage does beyond the contract: tabs, lost connections, quotas and keys, in real Chromium.

import * as ed from '@noble/ed25519'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { SqlitePersistence } from '../../../../adapters/platform/node/index.js'
import { launchBrowser, launchProfile, serveEntry } from '../../../support/browser.js'
import { exercise } from './exercise.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('storage-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function tabs(count = 1, profile?) {
  profile ??= await browser.newContext()
  onTestFinished(() => profile.close())
  const pages = await Promise.all(Array.from({ length: count }, () => site.open(profile)))
  for (const page of pages)
    await page.evaluate(() => (globalThis.storage = new app.IndexedDbPersistence('app')).ready())
  return pages
}

function listen(page) {
  return page.evaluate(() => {
    globalThis.heard = []
    storage.subscribe((notice) => heard.push(notice?.[0] ?? 'lost'))
    return storage.catchUp()
  })
}

const heardBy = (page) => expect.poll(() => page.evaluate(() => heard), { timeout: 20_000 })

test.each([
  ['with', 1],
  ['without', 2],
])('random commits and reads give the answers that SQLite gives, %s getAllRecords (seed %i)', async (kind, seed) => {
  const [page] = await tabs()
  if (kind === 'without')
    await page.evaluate(() => [IDBIndex, IDBObjectStore].map((type) => delete type.prototype.getAllRecords))
  const sqlite = new SqlitePersistence(':memory:')
  onTestFinished(() => sqlite.close())
  expect(await page.evaluate((seed) => app.exercise(storage, seed), seed)).toEqual(await exercise(sqlite, seed))
})

test('tabs that race on one record lose no write, and each hears the other in order', async () => {
  const pages = await tabs(2)
  await Promise.all(pages.map(listen))
  const countUp = async () => {
    const mine = []
    while (mine.length < 20) {
      const [held] = await storage.records(['n'])
      const next = Uint8Array.of((held?.[0] ?? 0) + 1)
      if (await storage.commit(app.commit({ expect: [['n', held]], records: [['n', next]], notice: next })))
        mine.push(next[0])
    }
    return mine
  }
  const [first, second] = await Promise.all(pages.map((page) => page.evaluate(countUp)))
  expect(new Set([...first, ...second]).size).toBe(40)
  await heardBy(pages[0]).toEqual(second)
  await heardBy(pages[1]).toEqual(first)
})

test('a commit is heard although its tab closed before it could say so', async () => {
  const [reader, writer] = await tabs(2)
  await listen(reader)
  await writer.evaluate(() => {
    BroadcastChannel.prototype.postMessage = () => {}
    return storage.commit(app.commit({ notice: Uint8Array.of(7) }))
  })
  await writer.close()
  await heardBy(reader).toEqual([7])
})

test('a tab that slept through more commits than are kept is told that news was lost', async () => {
  const [page] = await tabs()
  const heard = await page.evaluate(async () => {
    globalThis.setInterval = () => 0
    BroadcastChannel.prototype.postMessage = () => {}
    const heard = []
    storage.subscribe((notice) => heard.push(notice ?? 'lost'))
    await storage.catchUp()
    const other = new app.IndexedDbPersistence('app')
    for (let n = 0; n < 300; n++) await other.commit(app.commit({ notice: Uint8Array.of(1) }))
    await storage.catchUp()
    return heard
  })
  expect(heard).toEqual(['lost'])
})

test('a closed connection is opened again', async () => {
  const [page] = await tabs()
  const values = await page.evaluate(async () => {
    await storage.commit(app.record('a', 1))
    storage.db.close()
    await storage.commit(app.record('b', 2))
    storage.db.close()
    return (await storage.records(['a', 'b'])).map((value) => value[0])
  })
  expect(values).toEqual([1, 2])
})

test("when the browser clears the site's data, the storage starts afresh and says that news was lost", async () => {
  const [page] = await tabs()
  await listen(page)
  await page.evaluate(() =>
    storage.commit({ ...app.record('a', 1), notice: Uint8Array.of(1) }).then(() => storage.catchUp()),
  )
  const cdp = await page.context().newCDPSession(page)
  await cdp.send('Storage.clearDataForOrigin', { origin: new URL(site.url).origin, storageTypes: 'indexeddb' })
  expect(
    await page.evaluate(async () => [await storage.records(['a']), await storage.commit(app.record('b', 2))]),
  ).toEqual([[undefined], true])
  await page.evaluate(() => storage.catchUp())
  await heardBy(page).toEqual(['lost'])
})

test('a full quota is an error with nothing half-written, and writing resumes once there is room', async () => {
  const profile = await launchProfile()
  const cdp = await profile.newCDPSession(await site.open(profile))
  const origin = new URL(site.url).origin
  await cdp.send('Storage.overrideQuotaForOrigin', { origin, quotaSize: 1_000_000 })
  const [page] = await tabs(1, profile)
  const fill = async () => {
    const append = Array.from({ length: 500 }, (_, n) => app.entry(n, crypto.getRandomValues(new Uint8Array(8000))))
    const documents = [{ table: app.table, put: [app.row(1)], remove: [] }]
    return {
      code: await app.codeOf(storage.commit({ ...app.record('a', 1), append, documents })),
      records: (await storage.records(['a'])).filter(Boolean).length,
      entries: (await storage.log(app.id(0), 0, 1000)).length,
      rows: await storage.countDocuments(app.table, { index: 'createdAt' }),
    }
  }
  expect(await page.evaluate(fill)).toEqual({ code: 'STORAGE_FULL', records: 0, entries: 0, rows: 0 })
  await cdp.send('Storage.overrideQuotaForOrigin', { origin })
  expect(await page.evaluate(fill)).toEqual({ code: 'no error', records: 1, entries: 500, rows: 1 })
})

test('a commit that fails after its first slice of writes leaves nothing', async () => {
  const [page] = await tabs()
  const outcome = await page.evaluate(async () => {
    const put = [...Array.from({ length: 450 }, (_, n) => app.row(n)), app.row(451, { bad: Symbol() })]
    const code = await app.codeOf(storage.commit(app.commit({ documents: [{ table: app.table, put, remove: [] }] })))
    return [code, await storage.countDocuments(app.table, { index: 'createdAt' })]
  })
  expect(outcome).toEqual(['STORAGE_FAILED', 0])
})

test('a view is stored without the buffer behind it', async () => {
  const [page] = await tabs()
  const sizes = await page.evaluate(async () => {
    const view = new Uint8Array(100_000).subarray(5, 9)
    const documents = [{ table: app.table, put: [app.row(1, { view })], remove: [] }]
    await storage.commit(app.commit({ records: [['a', view]], append: [app.entry(0, view)], documents }))
    const [[record], [entry], [row]] = await Promise.all([
      storage.records(['a']),
      storage.entries([app.id(0)]),
      storage.documents(app.table, [app.id(1)]),
    ])
    return [record, entry.payload, row.doc.view].map((bytes) => bytes.buffer.byteLength)
  })
  expect(sizes).toEqual([4, 4, 4])
})

test("a later format, and another program's database, are refused", async () => {
  const [page] = await tabs()
  const codes = await page.evaluate(async () => {
    const make = (name, version) =>
      new Promise((made) => (indexedDB.open(name, version).onsuccess = ({ target }) => made(target.result.close())))
    await Promise.all([make('app', 3), make('other', 1)])
    return [
      await app.codeOf(storage.records(['a'])),
      await app.codeOf(new app.IndexedDbPersistence('other').records(['a'])),
      (await indexedDB.databases()).find(({ name }) => name === 'other').version,
    ]
  })
  expect(codes).toEqual(['UNKNOWN_FORMAT', 'NOT_A_STORE', 1])
})

test('persistent storage is asked for once, at the first change, unless the app declines', async () => {
  const [page] = await tabs()
  const asked = await page.evaluate(async () => {
    let count = 0
    navigator.storage.persist = async () => Boolean(++count)
    const write = (target) => target.commit(app.commit({ append: [app.entry(0, Uint8Array.of(1))] })).then(() => count)
    return [
      await write(new app.IndexedDbPersistence('app', { persist: false })),
      await write(storage),
      await write(storage),
    ]
  })
  expect(asked).toEqual([0, 1, 1])
})

async function signWithNewKey() {
  const publicKey = await storage.defaultKeystore().generate('device', undefined)
  const keystore = new app.IndexedDbPersistence('app').defaultKeystore()
  const signature = await (await keystore.signer(publicKey)).sign(Uint8Array.of(1, 2, 3))
  const db = await new Promise(
    (opened) => (indexedDB.open('app:keys').onsuccess = (event) => opened(event.target.result)),
  )
  const [{ secret }] = await new Promise((read) => {
    db.transaction('keys').objectStore('keys').getAll().onsuccess = (event) => read(event.target.result)
  })
  const exported = await crypto.subtle.exportKey('pkcs8', secret).catch((error) => error.name)
  return {
    publicKey: [...publicKey].map((c) => c.charCodeAt(0)),
    signature: [...signature],
    kind: secret.constructor.name,
    exported,
  }
}

const verifies = ({ signature, publicKey }) =>
  ed.verifyAsync(Uint8Array.from(signature), Uint8Array.of(1, 2, 3), Uint8Array.from(publicKey))

test('a key signs, and not even the page can read it', async () => {
  const [page] = await tabs()
  const key = await page.evaluate(signWithNewKey)
  expect(key).toMatchObject({ kind: 'CryptoKey', exported: 'InvalidAccessError' })
  expect(await verifies(key)).toBe(true)
})

test('a browser without Ed25519 keeps a seed instead', async () => {
  const [page] = await tabs()
  await page.evaluate(
    () => void (crypto.subtle.generateKey = () => Promise.reject(new DOMException('', 'NotSupportedError'))),
  )
  const key = await page.evaluate(signWithNewKey)
  expect(key.kind).toBe('Uint8Array')
  expect(await verifies(key)).toBe(true)
})

test('a write behind a transaction that never ends fails with nothing written, and the next one succeeds', async () => {
  const [page] = await tabs()
  const outcome = await page.evaluate(async () => {
    const hasty = new app.IndexedDbPersistence('app', { timeout: 400 })
    await hasty.ready()
    let holding = true
    const held = (async () => {
      for (const { store } = storage.db.transaction('records', 'readwrite'); holding;) await store.get('a')
    })()
    const code = await app.codeOf(hasty.commit(app.record('a', 1)))
    holding = false
    await held
    await hasty.commit(app.record('b', 1))
    return [code, (await storage.records(['a', 'b'])).map(Boolean)]
  })
  expect(outcome).toEqual(['STORAGE_BUSY', [false, true]])
})
