// `node --import tsx test/promises/make-fixtures.ts NAME` stores format 2's story in format-2/NAME, in today's layouts.
// Add a set when a layout changes, and never make one again to mend a failing test: each stands for what users hold.
// Its keys, phrase and code guard nothing.

import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { launchBrowser, serveEntry } from '../support/browser.js'
import { account } from './format-2-account.js'
import { tell } from './format-2-story.js'

const [, , name = ''] = process.argv
assert.match(name, /^[\w-]+$/, 'name the new set')
const folder = new URL(`format-2/${name}/`, import.meta.url)
mkdirSync(folder)
const write = (file, bytes) => writeFileSync(new URL(file, folder), bytes)
const json = (value) => `${JSON.stringify(value, null, 1)}\n`
const database = fileURLToPath(new URL('varve.db', folder))

const { alice, hello, given } = await tell(database)
const bundle = await alice.store.exportBundle({ files: true })
write('story.bundle', bundle)
write('hello.proof', await alice.store.exportProof(hello))
write('given.json', json(given))
write('account.json.gz', gzipSync(json(await account(alice.store))))
await alice.store.close()
write('varve.db.gz', gzipSync(readFileSync(database)))
for (const path of [database, `${database}.keys.lock`]) rmSync(path)

const [browser, site] = await Promise.all([launchBrowser(), serveEntry(new URL('format-2-page.ts', import.meta.url))])
const page = await site.open(await browser.newContext())
const dump = await page.evaluate(`(async () => {
  const store = await app.open(${JSON.stringify(readFileSync(`${database}.keys`, 'utf8'))})
  // Only with this loaded is a large commit packed.
  await app.LATER.load()
  await store.importBundle(Uint8Array.from(${JSON.stringify([...bundle])}), { backup: true })
  await app.account(store)
  await store.close()
  return app.dump('app')
})()`)
write('indexeddb.dump.gz', gzipSync(dump))
await Promise.all([browser.close(), site.close()])
