// Writes the fixtures of a format: run `node --import tsx` on this file when a new format is introduced, never to mend
// a failing test. The fixtures stand for what users already hold.

import { mkdirSync, writeFileSync } from 'node:fs'
import { DocumentStore, SqlitePersistence } from '../../../adapters/node/index.js'
import { FORMAT_VERSION } from '../../../core/storage/storage.js'
import { launchBrowser, serveEntry } from '../../support/browser.js'
import { account, ok, startDiscussion, withTypes } from './chat.js'

let now = Date.UTC(2026, 0, 1)
const open = () =>
  withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:'), clock: () => (now += 1000) }))
const [alice, bob] = [open(), open()]
const { uid: a } = await alice.identity.create({ name: 'Alice' })
const { uid: b } = await bob.identity.create({ name: 'Bob' })
const parent = await startDiscussion(alice, a, [b])
await ok(
  alice.add('message', {
    uid: a,
    parent,
    text: 'Grüße 🌍',
    sent: new Date(0),
    file: Uint8Array.of(0, 255),
    size: 2 ** 40,
    none: null,
  }),
)
await bob.importBundle(await alice.exportBundle())
await ok(bob.add('message', { uid: b, parent, text: 'Hello' }))
await bob.identity.rotate(b)
await alice.importBundle(await bob.exportBundle())
await ok(alice.edit(a, { hash: parent }, { $pull: { members: { userId: b } } }))
await ok(bob.add('message', { uid: b, parent, text: 'Too late' }))
await alice.importBundle(await bob.exportBundle(), { backup: true })
const bundle = await alice.exportBundle()

const [browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('store-page.ts', import.meta.url))])
const page = await site.open(await browser.newContext())
const dump = await page.evaluate(`(async () => {
  const store = app.open()
  await store.importBundle(Uint8Array.from(${JSON.stringify([...bundle])}), { backup: true })
  await app.account(store)
  await store.close()
  return app.dump('app')
})()`)

const folder = new URL(`format-${FORMAT_VERSION}/`, import.meta.url)
mkdirSync(folder, { recursive: true })
writeFileSync(new URL('story.bundle', folder), bundle)
writeFileSync(new URL('indexeddb.dump', folder), `${dump}\n`)
writeFileSync(new URL('account.json', folder), `${JSON.stringify(await account(alice), null, 2)}\n`)
await Promise.all([browser.close(), site.close(), alice.close(), bob.close()])
