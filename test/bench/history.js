// `npm run bench -- history [SIZE]`: the time machine on a long history, and over HTTP before and after archiving.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { join } from 'node:path'
import { serve } from '@hono/node-server'
import { archive } from 'varve/archive'
import { createHandler, createToken } from 'varve/http'
import { inFreshProcess, median, peakMegabytes, printTable, scratch, timed } from './clock.js'
import { ok, open } from './setting.js'

const EDITS = 100_000
const [size = 1_000_000, path] = process.argv.slice(2)
const past = Date.UTC(2024, 0)
const spread = (i, count) => ((i * 7919) % count) + 1

async function measure() {
  const file = join(scratch(), 'varve.db')
  let now = past
  const alice = await open(file, { clock: () => (now += 10_000) })
  const { store, uid } = alice
  const timeMachine = { hotRetention: '90d' }
  store.registerType({ type: 'counter', timeMachine })
  store.registerType({ type: 'message', share: { ref: 'parent' }, timeMachine })
  const edit = (hash) => ok(store.edit(uid, { hash }, { $inc: { n: 1 } }))
  const counter = async (edits) => {
    const hash = await ok(store.add('counter', { uid, n: 0 }))
    const from = now
    for (let done = 0; done < edits; done += 100) await Promise.all(Array.from({ length: 100 }, () => edit(hash)))
    return { hash, at: (version) => from + 10_000 * version }
  }
  const [long, short] = [await counter(EDITS), await counter(100)]
  const rows = [
    ['one more edit at 100 edits, ms', await median(31, () => edit(short.hash))],
    ['one more edit at 100,000 edits, ms', await median(31, () => edit(long.hash))],
    [
      '`at`, at 100,000 edits, ms',
      await median(101, async (i) =>
        assert.equal((await store.at(long.hash, long.at(spread(i, EDITS)))).n, spread(i, EDITS)),
      ),
    ],
    [
      'a page of 50 of that history, ms',
      await median(101, async (i) =>
        assert.equal((await store.history(long.hash, { offset: spread(i, EDITS - 50) })).data.length, 50),
      ),
    ],
  ]

  const hash = await alice.start()
  await alice.addMany('message', Number(size), () => alice.message(hash))
  const snapshot = await inFreshProcess(new URL(import.meta.url), size, file)
  rows.push(
    [`a snapshot of ${Number(size).toLocaleString('en')} documents, s`, snapshot.ms / 1000],
    ['its peak memory, MB', snapshot.megabytes],
  )

  const handler = createHandler({ store, requestsPerSecond: Infinity })
  const server = serve({ fetch: handler, port: 0, hostname: '127.0.0.1' })
  await once(server, 'listening')
  const headers = { authorization: `Bearer ${await createToken(store, { uid })}`, connection: 'close' }
  const request = async (i) => {
    const url = `http://127.0.0.1:${server.address().port}/api/counter/v1/${long.hash.toString('hex')}/history?at=${long.at(spread(i, EDITS))}`
    assert.equal((await (await fetch(url, { headers })).json()).data.n, spread(i, EDITS))
  }
  rows.push(['a hot point-in-time request over HTTP, ms', await median(101, request)])
  now += 400 * 86_400_000
  let changes
  const archiving = await timed(async () => ({ changes } = await archive(store)))
  rows.push([`archiving ${changes.toLocaleString('en')} changes, s`, archiving / 1000])
  rows.push(
    ['the first warm request, ms', await timed(() => request(3))],
    ['a warm request, ms', await median(101, request)],
  )
  server.close()
  await handler.close()
  await store.close()
  printTable(['Measure', ''], rows)
}

if (path) {
  const { store } = await open(path)
  const ms = await timed(async () => assert.equal((await store.snapshot('message')).count, Number(size)))
  await store.close()
  process.send({ ms, megabytes: peakMegabytes() }, () => process.disconnect())
} else {
  await measure()
}
