// Writes the fixtures of a format: run `node --import tsx` on this file when a new format is introduced, never to mend
// a failing test. The fixtures stand for what users already hold. Their keys and phrase guard nothing.

import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { FORMAT_VERSION } from '../../core/ports/storage.js'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { account, ok, startDiscussion, withTypes } from '../adapters/platform/browser/chat.js'
import { launchBrowser, serveEntry } from '../support/browser.js'

const folder = new URL(`format-${FORMAT_VERSION}/`, import.meta.url)
mkdirSync(folder)
const database = fileURLToPath(new URL('varve.db', folder))

let now = Date.UTC(2026, 0, 1)
const open = (path) =>
  withTypes(new DocumentStore({ storage: new SqlitePersistence(path), clock: () => (now += 1000) }))
const [alice, bob] = [open(database), open(':memory:')]
const { uid: a, recoveryPhrase } = await alice.identity.create({ name: 'Alice' })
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
const hello = await ok(bob.add('message', { uid: b, parent, text: 'Hello' }))
await bob.identity.rotate(b)
await alice.importBundle(await bob.exportBundle())
// Enough edits for a checkpoint, and a restore for the audit log.
for (let i = 0; i < 33; i++) await ok(alice.edit(a, { hash: parent }, { $set: { name: `Trip ${i}` } }))
await ok(alice.restore(a, parent, { at: parent, reason: 'Back to the first name' }))
await ok(alice.add('message', { uid: a, parent, text: 'Aside', share: { users: { [b.toString('hex')]: {} } } }))
await ok(alice.edit(a, { hash: parent }, { $pull: { members: { userId: b } } }))
await ok(bob.add('message', { uid: b, parent, text: 'Too late' }))
await alice.importBundle(await bob.exportBundle(), { backup: true })
const bundle = await alice.exportBundle()

const [browser, site] = await Promise.all([
  launchBrowser(),
  serveEntry(new URL('../adapters/platform/browser/store-page.ts', import.meta.url)),
])
const page = await site.open(await browser.newContext())
const dump = await page.evaluate(`(async () => {
  const store = app.open()
  await store.importBundle(Uint8Array.from(${JSON.stringify([...bundle])}), { backup: true })
  await app.account(store)
  await store.close()
  return app.dump('app')
})()`)

writeFileSync(new URL('story.bundle', folder), bundle)
writeFileSync(new URL('indexeddb.dump', folder), `${dump}\n`)
writeFileSync(new URL('account.json', folder), `${JSON.stringify(await account(alice), null, 2)}\n`)
writeFileSync(new URL('hello.proof', folder), await alice.exportProof(hello))
writeFileSync(new URL('phrase.txt', folder), `${recoveryPhrase}\n`)
await Promise.all([browser.close(), site.close(), alice.close(), bob.close()])
writeFileSync(`${database}.gz`, gzipSync(readFileSync(database)))
for (const path of [database, `${database}.keys.lock`]) rmSync(path)
