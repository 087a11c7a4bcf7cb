// `npm run bench -- relay [PEERS [RATE [SECONDS]]]`: one relay process on loopback, with five peers in each space.
// It is on SQLite, or on the empty PostgreSQL database that VARVE_DATABASE names.
//
// The relay is the product's own. Each peer is a real libp2p node that does the real handshake, and sends changes that
// were signed beforehand; it keeps no store, since 500 whole stores would leave the relay no CPU to be measured on.

import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { DocumentStore, PostgresPersistence, SqlitePersistence } from 'varve'
import { createPeer, createRelay } from 'varve/sync'
import { signChange } from '../../dist/core/format/changes/change.js'
import { encodeBody } from '../../dist/core/format/changes/operation.js'
import { useNodeCrypto } from '../../dist/crypto/node.js'
import { linkOf } from '../../dist/sync/network/link.js'
import { createNode } from '../../dist/sync/network/node.js'
import { Channel } from '../../dist/sync/session/channel.js'
import { decodeBatch, encodeBatch } from '../../dist/sync/wire/batch.js'
import { Kind, PROTOCOL_ID } from '../../dist/sync/wire/frames.js'
import { ACK, ANSWERS, HELLO, OFFERS, PROOF, proofMessage } from '../../dist/sync/wire/messages.js'
import { peakMegabytes, percentile, printTable, scratch } from './clock.js'
import { open } from './setting.js'

// These modules are not the copies in Node's bundle, and so have no fast paths of their own yet.
useNodeCrypto()

const IN_SPACE = 5
const [PEERS = 500, RATE = 1000, SECONDS = 20] = process.argv.slice(2).map(Number)
const acknowledgement = ACK.encode({ lacking: [], refused: [] })

async function runRelay() {
  const [dir, url] = [scratch(), process.env.VARVE_DATABASE]
  const storage = url ? new PostgresPersistence(url, { keysDir: dir }) : new SqlitePersistence(join(dir, 'varve.db'))
  const relay = await createRelay({ store: new DocumentStore({ storage }), listen: ['/ip4/127.0.0.1/tcp/0'] })
  const diskBytes = async () =>
    url
      ? Number((await storage.db.query('SELECT pg_database_size(current_database()) AS size')).rows[0].size)
      : storage.db.prepare('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size').pluck().get()
  const report = async () => {
    const { user, system } = process.cpuUsage()
    const figures = { cpuMs: (user + system) / 1000, megabytes: peakMegabytes(), diskBytes: await diskBytes() }
    process.send({ address: relay.addresses[0], ...figures, ...relay.stats() })
  }
  process.on('message', report).on('disconnect', () => process.exit())
  await report()
}

async function connect(address, { uid, signer }, identityLog, onChange) {
  const node = await createNode(randomBytes(32), { transports: [tcp({ dialOpts: { noDelay: true } })] })
  await node.start()
  const connection = await node.dial(multiaddr(address))
  const link = linkOf(node, connection, await connection.newStream(PROTOCOL_ID))
  const channel = new Channel(link, { silenceMs: 120_000, requestsPerSecond: Infinity }, async ({ kind, body }) => {
    if (kind === Kind.offer)
      return ANSWERS.encode(OFFERS.decode(body).map(({ heads }) => ({ held: heads.map(() => true), heads: [] })))
    if (kind === Kind.batch) return (decodeBatch(body).changes.forEach(onChange), acknowledgement)
    await channel.request(Kind.offer, OFFERS.encode([{ space: uid, type: 'identity', owner: uid, heads: [uid] }]))
    await channel.request(Kind.batch, encodeBatch({ changes: identityLog, vouchers: [] }))
    const message = proofMessage(uid, link.localPeer, link.remotePeer, (await hello).nonce)
    return PROOF.encode({ publicKey: signer.publicKey, signature: signer.sign(message) })
  })
  channel.start()
  const hello = channel.expect(Kind.hello).then(HELLO.decode)
  channel.send(Kind.hello, HELLO.encode({ uid, nonce: randomBytes(16) }))
  channel.send(Kind.summary, await channel.expect(Kind.summary))
  await channel.request(Kind.flush)
  return channel
}

async function runLoad() {
  const relay = fork(new URL(import.meta.url), { env: { ...process.env, AS_RELAY: '1' } })
  const [{ address }] = await once(relay, 'message')
  const stats = async () => (relay.send(''), (await once(relay, 'message'))[0])
  const founder = await open(':memory:')
  const { store } = founder
  for (let i = 0; i < PEERS; i++) await store.identity.create({})
  const { keystore } = store.internals.engine
  const keys = (await keystore.list()).filter(({ role }) => role === 'device').slice(1)
  const users = await Promise.all(
    keys.map(async ({ uid, publicKey }) => ({ uid, signer: await keystore.signer(publicKey) })),
  )
  for (let at = 0; at < PEERS; at += IN_SPACE) {
    const group = users.slice(at, at + IN_SPACE)
    const space = (await founder.start(group.map(({ uid }) => Buffer.from(uid, 'latin1')))).toString('latin1')
    for (const user of group) Object.assign(user, { space, head: space })
  }
  const peer = await createPeer({ store, uid: founder.uid, relays: [address] })
  await peer.synced().finally(() => peer.stop())

  const [sentAt, latencies] = [new Map(), []]
  const empty = await stats()
  for (const user of users) {
    const log = await store.replica.log(user.uid, 0, 1)
    user.channel = await connect(address, user, log, ({ id }) => latencies.push(performance.now() - sentAt.get(id)))
  }
  const message = { kind: 'create', type: 'message', content: { text: 'x'.repeat(100), share: { ref: 'parent' } } }
  const plan = []
  for (let i = 0; i < RATE * SECONDS; i++) {
    const user = users[(i * 37) % PEERS]
    const fields = { space: user.space, author: user.uid, time: Date.now(), control: false, deps: [user.head] }
    const change = await signChange(fields, encodeBody(randomBytes(16), message), user.signer)
    user.head = change.id
    plan.push([user, change])
  }

  const connected = await stats()
  const start = performance.now()
  for (const [i, [user, change]] of plan.entries()) {
    // Latency counts from when a change was due, so a sender that falls behind hides nothing.
    const due = start + (1000 * i) / RATE
    if (due > performance.now() || i % 50 === 0) await sleep(Math.max(due - performance.now(), 0))
    sentAt.set(change.id, due)
    user.queue = [...(user.queue ?? []), change]
    user.sending ??= (async () => {
      while (user.queue.length > 0)
        await user.channel.request(Kind.batch, encodeBatch({ changes: user.queue.splice(0), vouchers: [] }))
      user.sending = undefined
    })()
  }
  const expected = plan.length * (IN_SPACE - 1)
  for (const deadline = Date.now() + 60_000; latencies.length < expected && Date.now() < deadline;) await sleep(50)
  const seconds = (performance.now() - start) / 1000
  const after = await stats()
  assert.deepEqual(
    [latencies.length, after.changesStored - connected.changesStored, after.sessions],
    [expected, plan.length, PEERS],
  )
  printTable(
    ['Measure', ''],
    [
      ['changes a second, each delivered to 4 peers, none lost', plan.length / seconds],
      ['delivery latency at p50, ms', percentile(latencies, 0.5)],
      ['delivery latency at p99, ms', percentile(latencies, 0.99)],
      ["the relay's peak memory, MB", after.megabytes],
      ['its memory for each connection, kB', (1000 * (connected.megabytes - empty.megabytes)) / PEERS],
      ['its CPU for each new connection, ms', (connected.cpuMs - empty.cpuMs) / PEERS],
      ['its CPU for each change and its deliveries, ms', (after.cpuMs - connected.cpuMs) / plan.length],
      ['its disk for each change, bytes', (after.diskBytes - connected.diskBytes) / plan.length],
    ],
  )
  process.exit()
}

await (process.env.AS_RELAY ? runRelay() : runLoad())
