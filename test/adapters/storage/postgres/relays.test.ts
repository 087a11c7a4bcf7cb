// What relays on one database cost it, in statements.

import pg from 'pg'
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { createRelay } from 'varve/sync'
import { DocumentStore, PostgresPersistence } from '../../../../adapters/platform/node/index.js'
import { toId } from '../../../../crypto/bytes.js'
import { online, TCP } from '../../../support/network.js'
import { people, scratchFolder } from '../../../support/people.js'
import { startPostgres } from '../../../support/postgres.js'
import { reader } from '../../../support/sealed.js'

let server
beforeAll(async () => void (server = await startPostgres()))
afterAll(() => server?.stop())

function storeOn(url, name = 'varve') {
  const storage = new PostgresPersistence(`${url}?application_name=${name}`, { keysDir: scratchFolder() })
  const store = new DocumentStore({ storage })
  onTestFinished(() => store.close())
  return { store, storage }
}

async function relayOn(url, name?) {
  const { store, storage } = storeOn(url, name)
  const relay = await createRelay({ store, listen: [TCP] })
  onTestFinished(() => relay.stop())
  return { store, storage, relays: relay.addresses }
}

/** Gives the statements that a handle has sent since the last call. No timer makes a handle look for notices. */
function statements() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  const spy = vi.spyOn(pg.Client.prototype, 'query')
  onTestFinished(() => void (spy.mockRestore(), vi.useRealTimers()))
  return (name) => {
    const texts = spy.mock.calls.filter((_, i) => spy.mock.contexts[i].connectionParameters.application_name === name)
    spy.mockClear()
    return texts.map(([text]) => text)
  }
}

async function until(isMet) {
  while (!(await isMet())) await new Promise((resume) => setTimeout(resume, 10))
}

test('a commit costs no statement on the relays whose peers do not follow its space', async () => {
  const sentBy = statements()
  const [url, [alice, bob]] = [await server.createDatabase(), await people('Alice', 'Bob')]
  const [writing, reading] = [await relayOn(url), await relayOn(url)]
  const idle = [await relayOn(url, 'idle'), await relayOn(url, 'idle'), await relayOn(url, 'idle')]
  await writing.store.importBundle(await bob.store.exportBundle())
  // Where a sealed space is held, the healer listens too.
  const carol = await reader('Carol')
  await carol.startSealed()
  await writing.store.importBundle(await carol.store.exportBundle())
  await Promise.all(idle.map(({ store }) => store.replica.healed()))
  const hash = await alice.start([[bob, 'member']])
  const peer = await online(alice, { relays: writing.relays })
  await online(bob, { relays: reading.relays })
  await peer.synced()
  await until(() => bob.store.get(hash))
  // A new space is everyone's news, so the count below can see a relay that looks.
  await Promise.all(idle.map(({ storage }) => storage.catchUp()))
  expect(sentBy('idle').length).toBeGreaterThan(0)

  const looks = () => sentBy('idle').filter((text) => text.includes('varve_commits')).length
  const post = async () => {
    const message = await alice.post(hash, 'hello')
    await until(() => bob.store.get(message))
  }
  // A NOTIFY of what came before may still have been on its way, until this one has followed it.
  await post()
  for (let i = 0; i < 2; i++) await Promise.all(idle.map(({ storage }) => storage.catchUp()))
  looks()
  for (let i = 0; i < 10; i++) await post()
  expect(looks()).toBe(0)
})

test("a relay's statements do not grow with the changes that share a commit", async () => {
  const [url, [alice]] = [await server.createDatabase(), await people('Alice')]
  const hashes = []
  for (let i = 0; i < 20; i++) await alice.post((hashes[i] = await alice.start()), 'first')
  const { store: first } = storeOn(url)
  await first.importBundle(await alice.store.exportBundle())
  const sentBy = statements()
  const costs = []
  for (const some of [hashes.slice(0, 2), hashes.slice(2)]) {
    const { store, storage } = storeOn(url, 'relay')
    const ids = await Promise.all(some.map(async (hash) => toId(await alice.post(hash, 'second'))))
    const source = { from: { uid: toId(alice.uid) }, charge: async () => undefined }
    const changes = await alice.store.replica.changes(ids)
    await store.replica.catchUp()
    const commit = vi.spyOn(storage, 'commit')
    sentBy('relay')
    const results = await Promise.all(changes.map((change) => store.replica.intake(source).offer([change])))
    costs.push(sentBy('relay').length)
    expect([results.flatMap(({ added }) => added).length, commit.mock.calls.length]).toEqual([some.length, 1])
    await store.close()
  }
  // Eighteen changes against two. What follows a commit may or may not have been sent yet.
  expect(costs[1]).toBeLessThanOrEqual(costs[0] + 5)
})

test('a handle waits for its turn at a space, and goes on without one that a hung node keeps', async () => {
  const url = await server.createDatabase()
  const { storage } = storeOn(url)
  const hung = new pg.Client(url)
  await hung.connect()
  onTestFinished(() => hung.end())
  const locks = async (where) =>
    (await hung.query(`SELECT classid, objid FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND ${where}`))
      .rows
  const theirs = () => locks('granted AND pid <> pg_backend_pid()')
  // On a busy machine a turn may be given up, so each step is tried until it is seen.
  async function during(space, look) {
    for (;;) {
      const release = await storage.reserve([space])
      const [seen] = await look().finally(release)
      if (seen) return seen
    }
  }
  const [a, b] = ['a', 'b'].map((letter) => letter.repeat(32))
  const { classid, objid } = await during(a, theirs)
  await hung.query('SELECT pg_advisory_lock($1::integer, $2::integer)', [classid, objid])
  expect((await during(b, theirs)).objid).not.toBe(objid)

  let waited
  while (!waited) {
    let isOver = false
    const turn = storage.reserve([a]).finally(() => (isOver = true))
    await until(async () => isOver || (waited = (await locks('NOT granted'))[0]))
    ;(await turn)()
  }
  expect(waited.objid).toBe(objid)
})
