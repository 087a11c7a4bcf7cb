// The honest users of one relay: a writer on TCP, a reader on WebSockets, and visitors who come and go.

import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { DocumentStore, SqlitePersistence } from '../../adapters/platform/node/index.js'
import { createPeer } from '../../adapters/platform/node/sync.js'
import { hex } from '../simulator/peer.js'
import { roomSchema } from '../simulator/schemas.js'

/** How long an honest write, or a visit, may take. */
export const PATIENCE_MS = 30_000

export async function waitFor(holds, ms: number, failure: () => string) {
  for (const end = performance.now() + ms; !(await holds()); await sleep(10))
    assert.ok(performance.now() < end, failure())
}

async function ok(write) {
  const [errors, hash] = await write
  assert.equal(errors, null)
  return hash
}

async function person(name: string) {
  const store = new DocumentStore({ storage: new SqlitePersistence(':memory:') })
  for (const type of [roomSchema, 'message', 'board']) store.registerType(type)
  const { uid } = await store.identity.create({ name })
  const post = (parent, text) => ok(store.add('message', { uid, parent, text, share: { ref: 'parent' } }))
  return { store, uid, post }
}

export async function honestUsers() {
  const cast = await Promise.all(['Writer', 'Reader', 'Visitor', 'Former member'].map(person))
  const [writer, reader, visitor, former] = cast
  const { store, uid } = writer
  const write = { '*': { role: 'admin' }, $child: { message: { $create: 'any' } } }
  const members = cast.map((each) => ({ userId: each.uid, role: each === writer ? 'admin' : 'member' }))
  const room = await ok(store.add('room', { uid, members, write }))
  const board = await ok(store.add('board', { uid, write, share: { groups: { [hex(room)]: {} } } }))
  const page = await ok(store.add('board', { uid, share: { public: {} } }))

  // The former member has 5 MB of offline work in a room that has removed them, and brings it at every visit.
  const left = await ok(store.add('room', { uid, members, write }))
  await former.store.importBundle(await store.exportBundle({ for: former.uid }))
  await ok(store.edit(uid, { hash: left }, { $pull: { members: { userId: former.uid } } }))
  for (let i = 0; i < 10; i++) await former.post(left, `${i}`.padEnd(500_000, 'x'))

  const latencies = []
  const visits = []
  const peers = []

  async function online({ store, uid }, address: string) {
    const peer = await createPeer({ store, uid, relays: [address] })
    peers.push(peer)
    await peer.synced({ signal: AbortSignal.timeout(PATIENCE_MS) })
    return peer
  }

  const arrival = (hash, what) =>
    waitFor(
      () => reader.store.get(hash),
      PATIENCE_MS,
      () => `${what} did not arrive in ${PATIENCE_MS / 1000} s`,
    )

  async function keepWriting(isOver) {
    for (; !isOver(); await sleep(250)) {
      const start = performance.now()
      await arrival(await writer.post(latencies.length % 2 ? room : board, 'Hello'), 'an honest write')
      latencies.push(performance.now() - start)
    }
  }

  async function keepVisiting(relay, isOver) {
    for (; !isOver(); await sleep(2000)) {
      const [who, start] = [visits.length % 4 === 1 ? former : visitor, performance.now()]
      const hash = await who.post(room, 'I was here')
      const peer = await online(who, visits.length % 3 ? relay.ws : relay.tcp)
      await waitFor(
        () => peer.addresses.length > 0,
        PATIENCE_MS,
        () => 'a visitor got no reservation',
      )
      await arrival(hash, "a visitor's write")
      visits.push(performance.now() - start)
      await peers.pop().stop()
    }
  }

  return {
    uids: cast.map((each) => hex(each.uid)),
    spaces: [room, board, page].map(hex),
    latencies,
    visits,
    async join(relay) {
      await online(writer, relay.tcp)
      await online(reader, relay.ws)
      await (await online(visitor, relay.tcp)).stop()
    },
    work: (relay, isOver) => Promise.all([keepWriting(isOver), keepVisiting(relay, isOver)]),
    async leave() {
      await peers[0].synced({ signal: AbortSignal.timeout(PATIENCE_MS) })
      for (const space of await store.replica.spaces([room, board, page].map((hash) => hash.toString('latin1')))) {
        const authors = (await store.replica.logHeaders(space.id, 0, space.length)).map(({ author }) => hex(author))
        assert.ok(
          authors.every((author) => this.uids.includes(author)),
          "a stranger's change was stored and passed on",
        )
      }
      await Promise.all(peers.map((peer) => peer.stop()))
      await Promise.all(cast.map((each) => each.store.close()))
    },
  }
}
