// What users stored in format 2 opens in every later release. Never make these fixtures again to mend a failure: write
// a migration. Each folder of format-2/ has the same story, in the layouts of SQLite and IndexedDB of its day.

import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { DocumentStore, FileKeystore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { examine } from '../../adapters/service/doctor/examine.js'
import { verifyBundle, verifyProof } from '../../adapters/verify.js'
import { launchBrowser, serveEntry } from '../support/browser.js'
import { eventually } from '../support/network.js'
import { ok, scratchFolder } from '../support/people.js'
import { bytesBeside } from '../support/sealed.js'
import { account, END, openPresence, withTypes } from './format-2-account.js'
import { ERASED, joinBy, PURGED } from './format-2-story.js'

const WEEK_MS = 7 * 86_400_000
const SETS = new URL('format-2/', import.meta.url)

let browser, site
beforeAll(async () => {
  ;[browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('format-2-page.ts', import.meta.url))])
}, 120_000)
afterAll(() => Promise.all([browser?.close(), site?.close()]))

function open(path = ':memory:', options = {}) {
  const store = new DocumentStore({ storage: new SqlitePersistence(path), clock: () => END, format: 2, ...options })
  onTestFinished(() => store.close())
  return store
}

describe.each(readdirSync(SETS))('format 2, as stored in %s', { timeout: 120_000 }, (set) => {
  const fixture = (name) => readFileSync(new URL(`${set}/${name}`, SETS))
  const unzipped = (name) => gunzipSync(fixture(`${name}.gz`))
  const expected = JSON.parse(unzipped('account.json').toString())
  const { uid, phrase, code, presence } = JSON.parse(fixture('given.json').toString())
  const sealed = expected.teams.find(({ name }) => name === 'Sealed').hash
  const plan = expected.notes.find(({ title, parent }) => title === 'Plan' && parent === sealed)
  const typing = { $splice: { text: { at: 0, insert: 'Do ' } } }

  function copied() {
    const folder = scratchFolder()
    cpSync(new URL(set, SETS), folder, { recursive: true, filter: (path) => !/\.(gz|bundle|proof|json)$/.test(path) })
    writeFileSync(join(folder, 'varve.db'), unzipped('varve.db'))
    return join(folder, 'varve.db')
  }

  it('a database opens whole, with its history and files, and its tables equal a rebuild', async () => {
    const store = open(copied())
    expect(await account(store)).toEqual(expected)
    expect([plan.text, await openPresence(store, presence)]).toEqual(['Take only two grüne cores', 'Bob is here'])
    expect((await examine(store)).problems).toEqual([])
  })

  it('its keys still seal and rotate, and its open invitation still lets a guest in', async () => {
    const [store, other] = [withTypes(open(copied())), withTypes(open())]
    const guest = { store: other, ...(await other.identity.create({ name: 'Eve' })) }
    await joinBy(code, guest, { store })
    await store.identity.rotate(uid)
    await ok(store.edit(uid, { hash: plan.hash }, typing))
    await other.importBundle(await store.exportBundle({ for: guest.uid }))
    expect((await other.get(plan.hash)).text).toBe(`Do ${plan.text}`)
  })

  it('an erase in its grace period is purged when that ends', async () => {
    const path = copied()
    const traces = () => [PURGED, ERASED].filter((word) => bytesBeside(path).includes(word))
    expect(traces()).toEqual([ERASED])
    await open(path, { clock: () => END + WEEK_MS }).query('note')
    await eventually(traces).toEqual([])
  })

  it('a bundle verifies, and gives the same with the key file', async () => {
    const bundle = fixture('story.bundle')
    const { intact, changes, unvouched } = await verifyBundle(bundle)
    // The thief's note and erase.
    const verdicts = unvouched.map((hash) => expected.verdicts[Buffer.from(hash).toString('hex')])
    expect([intact, changes, verdicts]).toEqual([true, Object.keys(expected.verdicts).length, ['void', 'void']])
    const store = withTypes(open(':memory:', { keystore: new FileKeystore(`${copied()}.keys`) }))
    await store.importBundle(bundle, { backup: true })
    expect(await account(store)).toEqual(expected)
  })

  it('the phrase alone opens the sealed spaces of a bundle', async () => {
    const store = withTypes(open())
    await store.importBundle(fixture('story.bundle'), { backup: true })
    expect(await store.get(plan.hash)).toBe(null)
    await store.identity.recover(uid, phrase)
    await store.replica.healed({ now: true })
    const texts = (notes) => notes.map(({ title, text }) => [title, text])
    expect(texts(await store.query('note'))).toEqual(texts(expected.notes))
  })

  it('a proof of a sealed change by a rotated key verifies, and shows its content', async () => {
    const facts = { valid: true, standing: 'vouched', name: 'Bob', content: { title: 'Hello' } }
    expect(await verifyProof(fixture('hello.proof'))).toMatchObject(facts)
  })

  it('an IndexedDB database opens whole, and takes new writes', async () => {
    const profile = await browser.newContext()
    onTestFinished(() => profile.close())
    const page = await site.open(profile)
    const outcome = await page.evaluate(
      async ([dump, keys, uid, hash, update]) => {
        await app.restore('app', dump)
        const store = await app.open(keys)
        const held = await app.account(store)
        await store.edit(uid, { hash }, update)
        return [held, (await store.get(hash)).text]
      },
      [unzipped('indexeddb.dump').toString(), fixture('varve.db.keys').toString(), uid, plan.hash, typing],
    )
    expect(outcome).toEqual([expected, `Do ${plan.text}`])
  })
})
