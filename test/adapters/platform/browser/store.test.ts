// The browser entry in real Chromium, bundled with no configuration, under a CSP without `unsafe-eval`.

import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { DocumentStore, SqlitePersistence, verifyProof } from '../../../../adapters/platform/node/index.js'
import { launchBrowser, launchProfile, serveEntry } from '../../../support/browser.js'
import { scratchFolder } from '../../../support/people.js'
import { account, withTypes } from './chat.js'

vi.setConfig({ testTimeout: 60_000, hookTimeout: 120_000 })

const fixture = (name) => readFileSync(new URL(`../../../promises/format-1/${name}`, import.meta.url))
const expected = JSON.parse(fixture('account.json').toString())

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('store-page.ts', import.meta.url))])
})
afterAll(() => Promise.all([browser?.close(), site?.close()]))

async function tabs(count = 1) {
  const profile = await browser.newContext()
  onTestFinished(() => profile.close())
  return Promise.all(Array.from({ length: count }, () => site.open(profile)))
}

test('a checked-in bundle gives the same ids, verdicts and tables in Chromium as on Node', async () => {
  const store = withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:') }))
  onTestFinished(() => store.close())
  await store.importBundle(fixture('story.bundle'), { backup: true })
  const [page] = await tabs()
  const inChromium = await page.evaluate(
    async (bytes) => {
      const store = app.open()
      await store.importBundle(Uint8Array.from(bytes), { backup: true })
      return app.account(store)
    },
    [...fixture('story.bundle')],
  )
  expect(new Set(Object.values(expected.verdicts))).toEqual(new Set(['valid', 'void']))
  expect(await account(store)).toEqual(expected)
  expect(inChromium).toEqual(expected)
})

test('a checked-in IndexedDB dump of format 1 opens, and takes new writes', async () => {
  const [page] = await tabs()
  const { held, texts } = await page.evaluate(async (dump) => {
    await app.restore('app', dump)
    const store = app.open()
    const held = await app.account(store)
    const { uid } = await store.identity.create({ name: 'Carol' })
    await app.ok(store.add('message', { uid, parent: await app.startDiscussion(store, uid), text: 'New' }))
    return { held, texts: await app.texts(store) }
  }, fixture('indexeddb.dump').toString())
  expect(held).toEqual(expected)
  expect(texts.sort()).toEqual(['Aside', 'Grüße 🌍', 'Hello', 'New'])
})

test("two tabs write at once, and each one's live query shows both", async () => {
  const pages = await tabs(2)
  const ids = await pages[0].evaluate(async () => {
    const store = app.open()
    const { uid } = await store.identity.create({ name: 'Alice' })
    return [[...uid], [...(await app.startDiscussion(store, uid))]]
  })
  const write = async (ids) => {
    const [uid, parent] = ids.map((id) => Uint8Array.from(id))
    const store = app.open()
    store.watch('message', {}, (docs) => (globalThis.shown = docs.length))
    for (let n = 0; n < 15; n++) await app.ok(store.add('message', { uid, parent, text: `Message ${n}` }))
  }
  await Promise.all(pages.map((page) => page.evaluate(write, ids)))
  for (const page of pages) await expect.poll(() => page.evaluate(() => shown), { timeout: 20_000 }).toBe(30)
})

test('a worker writes to the store that the page watches', async () => {
  const [page] = await tabs()
  const outcome = await page.evaluate(() => {
    app.open().watch('message', {}, (docs) => (globalThis.shown = docs.map((doc) => doc.text)))
    return app.askWorker('From a worker')
  })
  expect(outcome).toBe('done')
  await expect.poll(() => page.evaluate(() => shown), { timeout: 20_000 }).toEqual(['From a worker'])
})

test('schemas are checked without a breach of the CSP, and a proof made here verifies on Node', async () => {
  const [page] = await tabs()
  const { errors, breaches, proof } = await page.evaluate(async () => {
    const breaches = []
    document.addEventListener('securitypolicyviolation', (event) => breaches.push(event.blockedURI))
    const store = app.open()
    const { uid } = await store.identity.create({ name: 'Alice' })
    const parent = await app.startDiscussion(store, uid)
    const [errors] = await store.add('message', { uid, parent, text: 7 })
    return { errors, breaches, proof: [...(await store.exportProof(parent))] }
  })
  expect(errors).toMatchObject([{ field: 'text' }])
  expect(breaches).toEqual([])
  expect(await verifyProof(Uint8Array.from(proof))).toMatchObject({ valid: true })
})

test('documents and keys are there after the browser restarts', async () => {
  const folder = scratchFolder()
  async function visit() {
    const profile = await launchProfile(folder)
    try {
      return await (
        await site.open(profile)
      ).evaluate(async () => {
        const store = app.open()
        const { uid } = (await store.identity.list())[0] ?? (await store.identity.create({ name: 'Alice' }))
        await app.startDiscussion(store, uid)
        return [(await store.identity.list()).length, await store.count('discussion')]
      })
    } finally {
      await profile.close()
    }
  }
  expect([await visit(), await visit()]).toEqual([
    [1, 1],
    [1, 2],
  ])
})
