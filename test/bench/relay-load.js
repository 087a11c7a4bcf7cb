// `npm run bench -- relay [PEERS [RATE [SECONDS]]] [--postgres] [--relays N] [--sealed]`: the product's relays on loopback, each in
// a process, with five peers in each format 2 space. A space's peers are spread over all the relays.
//
// It is on SQLite; with `--postgres` on a server of its own; or on the empty database that VARVE_DATABASE names.

import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { createPeer } from 'varve/sync'
import { percentile, printTable } from './clock.js'
import { LoadPeer } from './relay-peer.js'
import { open } from './setting.js'

const IN_SPACE = 5
// Under the 200 a second that a relay takes from one address.
const CONNECT_EVERY_MS = 7
const CONNECT_AT_ONCE = 4
// A peer asks what the relay is 2 s after it has connected, and that is a cost of connecting.
const SETTLE_MS = 2200
const options = { postgres: { type: 'boolean' }, sealed: { type: 'boolean' }, relays: { type: 'string', default: '1' } }
const { values, positionals } = parseArgs({ options, allowPositionals: true })
const [PEERS = 500, RATE = 1000, SECONDS = 20] = positionals.map(Number)
const RELAYS = Number(values.relays)

async function startDatabase() {
  const { tsImport } = await import('tsx/esm/api')
  const { startPostgres } = await tsImport('../support/postgres.ts', import.meta.url)
  const server = await startPostgres({ fsync: 'on' })
  return { url: await server.createDatabase(), stop: () => server.stop() }
}

/** Of a server on this machine, where that is Linux. */
async function databaseCpuMs(url) {
  const client = new (await import('pg')).default.Client(url)
  await client.connect()
  const { rows } = await client.query('SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()')
  await client.end()
  const files = rows.map(({ pid }) => `/proc/${pid}/schedstat`).filter(existsSync)
  return new Map(files.map((file) => [file, parseInt(readFileSync(file, 'utf8')) / 1e6]))
}

async function startRelay(url = '') {
  const child = fork(new URL('relay-server.js', import.meta.url), { env: { ...process.env, VARVE_DATABASE: url } })
  const [{ address }] = await once(child, 'message')
  return { address, stats: async () => (child.send(''), (await once(child, 'message'))[0]) }
}

/** Makes the peers and their spaces, and gives those to a relay. */
async function populate(address) {
  const founder = await open(':memory:', { format: 2 })
  const { store } = founder
  for (let i = 0; i < PEERS; i++) await store.identity.create({})
  const { keystore } = store.internals.engine
  const keys = (await keystore.list()).filter(({ role }) => role === 'device').slice(1)
  const peers = await Promise.all(keys.map(async (key) => new LoadPeer(key.uid, await keystore.signer(key.publicKey))))
  for (let at = 0; at < PEERS; at += IN_SPACE) {
    const group = peers.slice(at, at + IN_SPACE)
    const members = group.map(({ uid }) => Buffer.from(uid, 'latin1'))
    const space = (await founder.start(members, { sealed: values.sealed })).toString('latin1')
    for (const peer of group) peer.space = space
  }
  const online = await createPeer({ store, uid: founder.uid, relays: [address] })
  await online.synced().finally(() => online.stop())
  const logs = await store.replica.spaces(peers.map(({ uid }) => uid))
  for (const [i, peer] of peers.entries()) peer.log = await store.replica.log(peer.uid, 0, logs[i].length)
  return peers
}

async function measure(url) {
  const relays = []
  for (let i = 0; i < RELAYS; i++) relays.push(await startRelay(url))
  const stats = () => Promise.all(relays.map((relay) => relay.stats()))
  const sum = (figures, name) => figures.reduce((total, each) => total + each[name], 0)
  const peers = await populate(relays[0].address)
  const plan = []
  for (let i = 0; i < RATE * SECONDS; i++)
    plan.push([peers[(i * 37) % PEERS], await peers[(i * 37) % PEERS].sign(values.sealed)])

  const [sentAt, latencies] = [new Map(), []]
  const onChange = ({ id }) => sentAt.has(id) && latencies.push(performance.now() - sentAt.get(id))
  const empty = await stats()
  const connecting = []
  for (const [i, peer] of peers.entries()) {
    connecting.push(peer.connect(relays[i % RELAYS].address, peer.log, onChange))
    await Promise.all([connecting[i - CONNECT_AT_ONCE + 1], sleep(CONNECT_EVERY_MS)])
  }
  await Promise.all(connecting)
  await sleep(SETTLE_MS)
  const connected = await stats()
  const databaseBefore = values.postgres && (await databaseCpuMs(url))

  const start = performance.now()
  for (const [i, [peer, change]] of plan.entries()) {
    // Latency counts from when a change was due, so a sender that falls behind hides nothing.
    const due = start + (1000 * i) / RATE
    if (due > performance.now() || i % 50 === 0) await sleep(Math.max(due - performance.now(), 0))
    sentAt.set(change.id, due)
    void peer.send(change)
  }
  const expected = plan.length * (IN_SPACE - 1)
  for (const deadline = Date.now() + 60_000; latencies.length < expected && Date.now() < deadline;) await sleep(10)
  const seconds = (performance.now() - start) / 1000
  const after = await stats()
  const database = values.postgres ? [...(await databaseCpuMs(url))] : []
  const databaseMs = database.reduce((total, [file, ms]) => total + ms - (databaseBefore.get(file) ?? 0), 0)
  const grown = (name) => sum(after, name) - sum(connected, name)
  const perConnection = (name) => (sum(connected, name) - sum(empty, name)) / PEERS
  assert.deepEqual([latencies.length, grown('changesStored'), sum(after, 'sessions')], [expected, plan.length, PEERS])
  const rows = [
    ['connections held', sum(after, 'sessions')],
    ['changes a second, each delivered to 4 peers, none lost', plan.length / seconds],
    ['delivery latency at p50, ms', percentile(latencies, 0.5)],
    ['delivery latency at p99, ms', percentile(latencies, 0.99)],
    ["a relay's peak memory, MB", Math.max(...after.map(({ megabytes }) => megabytes))],
    ['memory for each connection, kB', 1000 * perConnection('megabytes')],
    ["relays' CPU for each new connection, ms", perConnection('cpuMs')],
    ["relays' CPU for each change and its deliveries, ms", grown('cpuMs') / plan.length],
    ['changes for each commit that is tried', plan.length / grown('commits')],
    ['disk for each change, bytes', (after[0].diskBytes - connected[0].diskBytes) / plan.length],
  ]
  if (url) rows.push(['statements for each change', grown('statements') / plan.length])
  if (databaseMs > 0) rows.push(["PostgreSQL's CPU for each change, ms", databaseMs / plan.length])
  printTable(['Measure', ''], rows)
}

const database = values.postgres ? await startDatabase() : undefined
try {
  const url = database?.url ?? process.env.VARVE_DATABASE
  assert(RELAYS === 1 || url, 'several relays share a database: add --postgres')
  await measure(url)
} finally {
  await database?.stop()
}
process.exit()
