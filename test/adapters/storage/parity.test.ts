import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import type { Storage } from '../../../core/ports/storage.js'
import {
  DocumentStore,
  PostgresPersistence,
  SqlitePersistence,
  SurrealdbPersistence,
} from '../../../adapters/platform/node/index.js'
import { launchBrowser, serveEntry } from '../../support/browser.js'
import { discussionSchema, messageSchema, people, scratchFolder } from '../../support/people.js'
import { startPostgres } from '../../support/postgres.js'
import { observe } from './parity/observe.js'
import { sealedStory } from './parity/sealed-story.js'

const SEED = 20_260_101
const TEXTS = ['plain', 'nul\0inside', '\ufeffmark', `'); DROP TABLE message; --`, '🙂 é', '', '東京都に住んでいますID']
const schemas = [
  discussionSchema,
  {
    ...messageSchema,
    fields: { extra: { type: 'object', items: { z: { type: 'date' } } } },
    indexes: ['score', 'extra.z'],
  },
]

/** Four people act on stale copies, and now and then catch up. A step that the rules refuse is simply not taken. */
async function randomHistory() {
  const dice = fc.sample(fc.noBias(fc.nat(9999)), { seed: SEED, numRuns: 3000 })
  const pick = <T>(from: T[]) => from[dice.pop()! % from.length]!
  const all = await people('ann', 'bo', 'cy', 'di')
  const [ann, bo, cy, di] = all
  const rooms = [
    await ann.start([
      [bo, 'admin'],
      [cy, 'member'],
      [di, 'member'],
    ]),
    await bo.start([
      [ann, 'member'],
      [cy, 'admin'],
    ]),
  ]
  const bundles: Uint8Array[] = []
  const meet = async () => {
    for (const one of [bo, cy, di]) await one.leak(ann)
    const bundle = await ann.store.exportBundle()
    for (const one of [bo, cy, di]) await one.store.importBundle(bundle, { backup: true })
    bundles.push(bundle)
  }
  await meet()
  const messages = [await ann.post(rooms[0], 'first')]

  for (let step = 1; step <= 160; step++) {
    const [{ store, uid }, other, room] = [pick(all), pick(all).uid, pick(rooms)]
    const post = async () => {
      const fields = {
        text: pick(TEXTS),
        score: pick([-1.5, 0, 1, 2, 3, 1e300]),
        extra: { z: new Date(-1001), a: [null, uid] },
      }
      const [, hash] = await store.add('message', { uid, parent: room, ...fields })
      if (hash) messages.push(hash)
    }
    const role = pick(['admin', 'member'])
    await pick([
      post,
      post,
      post,
      () => store.edit(uid, { hash: pick(messages) }, { $inc: { score: 1 }, $set: { text: pick(TEXTS) } }),
      () => store.edit(uid, { hash: pick(messages) }, { $delete: true }),
      () => store.edit(uid, { hash: room }, { $set: { name: pick(TEXTS) }, $inc: { score: 1 } }),
      () => store.edit(uid, { hash: room }, { $push: { members: { userId: other, role } } }),
      () => store.edit(uid, { hash: room, 'members.userId': other }, { $set: { 'members.$.role': role } }),
      () => other.equals(uid) || store.edit(uid, { hash: room }, { $pull: { members: { userId: other } } }),
    ])()
    if (step % 20 === 0) await meet()
  }
  return { bundles, voids: all.flatMap((one) => one.voids).length }
}

test(`one random history (seed ${SEED}) reads the same from SQLite, PostgreSQL, SurrealDB and IndexedDB`, async () => {
  const { bundles, voids } = await randomHistory()
  const folder = scratchFolder()
  const on = (storage: Storage) => observe(new DocumentStore({ storage }), schemas, bundles)
  const expected = await on(new SqlitePersistence(':memory:'))
  expect(voids).toBeGreaterThan(0)
  expect(expected.history.length).toBeGreaterThan(10)
  expect(expected.queries.slice(-2).map((docs) => docs.length > 0)).toEqual([true, true])
  expect(expected.found.map((hashes) => hashes !== '[]')).toEqual([true, true, true, false, true])
  expect(expected.temporal[0]).toMatch(/"removedAt":\d/)

  const server = await startPostgres()
  onTestFinished(() => server.stop())
  expect(await on(new PostgresPersistence(await server.createDatabase(), { keysDir: folder }))).toEqual(expected)
  expect(await on(new SurrealdbPersistence('mem://'))).toEqual(expected)
  expect(await on(new SurrealdbPersistence(`surrealkv://${folder}/data`))).toEqual(expected)

  const [site, browser] = await Promise.all([serveEntry(new URL('parity/page.ts', import.meta.url)), launchBrowser()])
  onTestFinished(async () => void (await Promise.all([browser.close(), site.close()])))
  const page = await site.open(await browser.newContext())
  const given = JSON.stringify([schemas, bundles.map((bundle) => [...bundle])])
  expect(await page.evaluate((json) => globalThis.app.observeHere(...JSON.parse(json)), given)).toEqual(expected)
})

describe('a sealed space is locked, opened, lacks content, gets it and is restored, on', () => {
  const unlocked = { titles: ['harbour'], jobs: ['row', 'steer'], found: [1, 0], locked: [] }
  const restored = { ...unlocked, jobs: ['was row', 'steer'] }
  const history = ['CREATE', 'UPDATE', 'UPDATE', 'UPDATE', 'UPDATE', 'a slip']
  const expected = {
    locked: { titles: [], jobs: [], found: [0, 0], locked: ['2 NOT_A_READER'] },
    unlocked,
    missing: { ...unlocked, locked: ['1 MISSING'] },
    supplied: { ...restored, titles: ['lighthouse'], found: [0, 1] },
    restored: [restored, restored],
    histories: [history, history],
    lateTitle: 'lighthouse',
  }

  test('SQLite', async () => {
    const folder = scratchFolder()
    expect(await sealedStory((name) => new SqlitePersistence(`${folder}/${name}.db`))).toEqual(expected)
  })

  test('SurrealDB', async () => {
    const folder = scratchFolder()
    expect(await sealedStory((name) => new SurrealdbPersistence(`surrealkv://${folder}/${name}`))).toEqual(expected)
  })

  test('PostgreSQL', async () => {
    const [keysDir, server] = [scratchFolder(), await startPostgres()]
    onTestFinished(() => server.stop())
    const urls = { ann: await server.createDatabase(), bo: await server.createDatabase() }
    expect(await sealedStory((name) => new PostgresPersistence(urls[name], { keysDir }))).toEqual(expected)
  })

  test('IndexedDB', async () => {
    const [site, browser] = await Promise.all([serveEntry(new URL('parity/page.ts', import.meta.url)), launchBrowser()])
    onTestFinished(async () => void (await Promise.all([browser.close(), site.close()])))
    const page = await site.open(await browser.newContext())
    expect(await page.evaluate(() => globalThis.app.sealedStoryHere())).toEqual(expected)
  })
})
