// `npm run bench -- browser [MESSAGES]`: a browser's first sync of one long discussion through a relay: how long it
// takes, and how long the page stands still.

import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { createPeer, createRelay } from '../../adapters/platform/node/sync.js'
import { ok, startDiscussion, withTypes } from '../adapters/platform/browser/chat.js'
import { launchProfile, serveEntry } from '../support/browser.js'

const count = Number(process.argv[2] ?? 10_000)
const dir = mkdtempSync(join(tmpdir(), 'varve-bench-'))
const relay = await createRelay({ dir, listen: ['/ip4/127.0.0.1/tcp/0/ws'] })
const site = await serveEntry(new URL('../adapters/platform/browser/sync-page.ts', import.meta.url))
const profile = await launchProfile()
const store = withTypes(new DocumentStore({ storage: new SqlitePersistence(':memory:') }))
try {
  const page = await site.open(profile)
  const reader = Buffer.from(await page.evaluate<string>('app.signIn()'), 'hex')
  const { uid } = await store.identity.create({ name: 'Alice' })
  const parent = await startDiscussion(store, uid, [reader])
  await ok(
    store.addMany(
      'message',
      Array.from({ length: count }, (_, n) => ({ uid, parent, text: `Message ${n}` })),
    ),
  )
  const writer = await createPeer({ store, uid, relays: relay.addresses })
  await writer.synced().finally(() => writer.stop())

  // As text, since tsx adds names to a function that the page does not have.
  const figures = await page.evaluate(`(async () => {
    const tasks = []
    new PerformanceObserver((list) => tasks.push(...list.getEntries().map((task) => task.duration))).observe({ type: 'longtask' })
    const start = performance.now()
    await app.start(${JSON.stringify(relay.addresses[0])})
    await peer.synced()
    const seconds = Math.round((performance.now() - start) / 100) / 10
    const messages = await app.store.count('message')
    return { messages, seconds, tasksOver50Ms: tasks.length, longestTaskMs: Math.round(Math.max(0, ...tasks)) }
  })()`)
  console.log(figures)
} finally {
  await Promise.all([profile.close(), site.close(), relay.stop(), store.close()])
  rmSync(dir, { recursive: true })
}
