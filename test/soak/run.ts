// `npm run soak -- [MINUTES] [--seed SEED]`: two relays under a small heap must serve honest peers through bad input.

import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { honestUsers, waitFor } from './honest.js'
import { HEAP_MB, startRelay } from './relay.js'
import { socketFaults } from './sockets.js'

// A client that has vanished is noticed by a ping that gets no answer.
const DRAIN_MS = 120_000
const EXIT_MS = 15_000

const { values, positionals } = parseArgs({
  options: { seed: { type: 'string', default: '1' } },
  allowPositionals: true,
})
const minutes = Number(positionals[0] ?? 10)
if (!(minutes > 0 && minutes <= 1440)) {
  console.error('usage: npm run soak -- [MINUTES] [--seed SEED], with up to 1440 minutes')
  process.exit(2)
}

const folder = mkdtempSync(join(tmpdir(), 'varve-soak-'))
const hostile = fork(new URL('hostile.ts', import.meta.url))
process.once('exit', () => hostile.kill('SIGKILL'))
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => finish(new Error(`it was stopped by ${signal}`)))
hostile.once('exit', (code, signal) => finish(new Error(`the sender of bad input ended (${code ?? signal})`)))
setTimeout(() => finish(new Error('it overran its time')), minutes * 60_000 + DRAIN_MS + 240_000)

const sites = []
const megabytes = (bytes) => Math.round(bytes / 1e6)
const quantile = (all, q) => Math.round(all.toSorted((a, b) => a - b)[Math.floor(q * (all.length - 1))])

function finish(error?: Error) {
  const columns = sites.map(({ relay, users: { latencies, visits }, socketsAtEnd, ends }) => ({
    'peak memory, MB': megabytes(relay.peak.memory),
    'peak heap, MB': megabytes(relay.peak.heap),
    'disk, MB': megabytes(relay.disk()),
    'sockets: start, peak, end': `${relay.socketsAtStart}, ${relay.peak.sockets}, ${socketsAtEnd ?? '?'}`,
    'honest writes': latencies.length,
    'their ms: median, p99, most': [0.5, 0.99, 1].map((q) => quantile(latencies, q)).join(', '),
    'honest visits': visits.length,
    'their ms: median, most': [0.5, 1].map((q) => quantile(visits, q)).join(', '),
    ...Object.fromEntries(Object.entries(ends ?? {}).map(([code, count]) => [`sessions ended: ${code}`, count])),
  }))
  const rows = {}
  for (const [i, column] of columns.entries())
    for (const [name, value] of Object.entries(column)) (rows[name] ??= {})[sites[i].relay.name] = value
  console.table(rows)
  console.log(
    error ? `FAILED: ${error.message}` : `Both relays held for ${minutes} minutes under ${HEAP_MB} MB of heap.`,
  )
  // The relays are killed first, by their own listeners.
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  process.exit(error ? 1 : 0)
}

async function openSite(name: string, allowedForgers?: string[]) {
  const users = await honestUsers()
  const allow = allowedForgers ? ['--allow', ...users.uids, ...allowedForgers] : []
  const quota = ['--quota-bytes', `${Math.ceil(20 + minutes)}MB`]
  const site = { users, relay: await startRelay(name, join(folder, name), [...quota, ...allow]) }
  sites.push(site)
  void site.relay.ended.then(
    (code) => site.stopping || finish(new Error(`the ${name} relay died (${code}):\n${site.relay.log()}`)),
  )
  await users.join(site.relay)
}

async function watch(site, isOver) {
  for (; !isOver(); await sleep(500)) site.ends = await site.relay.sample()
}

async function closeSite(site) {
  const { relay, users } = site
  await users.leave()
  const isDrained = () => (site.socketsAtEnd = relay.sockets()) <= relay.socketsAtStart
  await waitFor(isDrained, DRAIN_MS, () => `it keeps ${site.socketsAtEnd - relay.socketsAtStart} sockets`)
  // Clients that say nothing must not keep it from stopping.
  for (const fault of ['a silent socket', 'a silent WebSocket', 'half an upgrade'])
    await socketFaults[fault]({ relay, address: relay.tcp })
  site.stopping = true
  assert.equal(await relay.terminate(EXIT_MS), 0, `it does not exit with 0 within ${EXIT_MS / 1000} s of SIGTERM`)
}

const atEach = (work) =>
  Promise.all(
    sites.map((site) =>
      work(site).catch((cause) => Promise.reject(new Error(`at the ${site.relay.name} relay, ${cause.message}`))),
    ),
  )

async function soak() {
  const [allowedForgers] = await once(hostile, 'message')
  await openSite('open')
  await openSite('allow', allowedForgers)
  const relays = sites.map(({ relay: { name, tcp, ws }, users }) => {
    return { name, tcp, ws, spaces: users.spaces, honestUid: users.uids[0] }
  })
  console.log(`Sending bad input for ${minutes} minutes, from the seed ${values.seed}…`)
  hostile.send({ relays, seed: values.seed })
  setTimeout(() => hostile.send('stop'), minutes * 60_000)
  let counts
  hostile.once('message', (message) => (counts = message))
  const isOver = () => counts !== undefined
  await atEach((site) => Promise.all([site.users.work(site.relay, isOver), watch(site, isOver)]))
  console.table(counts)
  console.log('Waiting for the relays to close what was left open…')
  await atEach(closeSite)
  const unsent = Object.keys(counts).filter((kind) => counts[kind].sent === 0)
  assert.ok(unsent.length === 0, `this was never sent, so run it for longer: ${unsent.join('; ')}`)
}

soak().then(() => finish(), finish)
