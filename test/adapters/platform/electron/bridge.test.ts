// The bridge between a main process's SQLite store and a renderer, over a real MessageChannel.

import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { READ_CALLS, serveRenderer } from '../../../../adapters/platform/electron/index.js'
import { connectToMain } from '../../../../adapters/platform/electron/renderer.js'
import { createPeer } from '../../../../adapters/platform/node/sync.js'
import { bundle } from '../../../support/browser.js'
import { ok, person } from '../../../support/people.js'
import { asMessagePortMain } from './ports.js'

describe.each([
  ['a MessagePort', (port) => port],
  ['the interface of MessagePortMain', asMessagePortMain],
])('over %s', (_name, adapt) => {
  async function connect(options = {}) {
    const alice = await person('Alice')
    const { port1, port2 } = new MessageChannel()
    const close = serveRenderer(adapt(port1), { store: alice.store, uids: [alice.uid], ...options })
    onTestFinished(close)
    return { ...alice, close, port: port2, client: connectToMain(port2) }
  }

  function raw(port, id, name, args) {
    return new Promise((replied) => {
      port.on('message', (reply) => reply.id === id && replied(reply))
      port.postMessage({ kind: 'call', id, name, args })
    })
  }

  test('a renderer writes, reads, watches and hears events', async () => {
    const { client, uid, store } = await connect()
    const [seen, operations] = [[], []]
    client.watch('discussion', {}, (docs) => seen.push(docs.map((doc) => doc.name)))
    client.on('change', (event) => operations.push(event.operation))
    const hash = await ok(client.add('discussion', { uid, name: 'Trip' }))
    await ok(client.edit(uid, { hash }, { $set: { name: 'Tour' } }))
    expect((await store.get(hash)).name).toBe('Tour')
    expect((await client.history(hash)).data).toHaveLength(2)
    await expect.poll(() => [seen.at(-1), operations]).toEqual([['Tour'], ['CREATE', 'UPDATE']])
    await expect(client.get('nonsense')).rejects.toMatchObject({ name: 'VarveError', code: 'INVALID_ARGUMENT' })
    await expect(client.query('discussion', { where: { name: () => 1 } })).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
    })
  })

  test('a renderer counts by value, keeps a count and reads the trash', async () => {
    const { client, start, edit } = await connect({ calls: READ_CALLS })
    const counts = []
    client.watchCount('discussion', { deleted: true }, (count) => counts.push(count))
    await start()
    await edit(await start(), { $delete: true })
    expect(await client.countBy('discussion', 'name')).toEqual([{ value: 'Trip', count: 1 }])
    await expect.poll(() => counts.at(-1)).toBe(1)
  })

  test('a renderer signs only as the uids that it was given', async () => {
    const { client, store, uid } = await connect()
    const { uid: other } = await store.identity.create({ name: 'Work' })
    const hash = await ok(store.add('discussion', { uid: other, name: 'Private' }))
    const attempts = await Promise.allSettled([
      client.add('discussion', { uid: other }),
      client.addMany('discussion', [{ uid }, { uid: other.toString('hex') }]),
      client.edit(other, { hash }, { $delete: true }),
      client.save(other, hash, {}),
      client.restore(other, hash, { at: hash }),
    ])
    expect(attempts.map(({ reason }) => reason?.code)).toEqual(Array(5).fill('NOT_ALLOWED'))
    expect(await store.count('discussion')).toBe(1)
    expect((await client.identity.list()).map(({ name }) => name)).toEqual(['Alice'])
  })

  test('a call that is not listed is refused, and malformed messages harm nothing', async () => {
    const { client, port, uid } = await connect({ calls: READ_CALLS })
    for (const junk of [null, 7, 'text', [], { id: 'x' }, { kind: 'stop', id: 999 }]) port.postMessage(junk)
    const names = [
      'add',
      'identity.create',
      'identity.approveLink',
      'identity.rotate',
      'replica.secret',
      'close',
      'constructor',
    ]
    for (const [n, name] of names.entries())
      expect((await raw(port, 1000 + n, name, [uid])).error.code).toBe('NOT_ALLOWED')
    expect((await raw(port, 2000, 'get', 'no array')).error.code).toBe('INVALID_ARGUMENT')
    expect(await client.count('discussion')).toBe(0)
    await expect(connect({ calls: ['identity.create'] })).rejects.toThrow('cannot cross the bridge')
  })

  test("bytes cross without the rest of Node's buffer pool", async () => {
    const { client, start } = await connect()
    const doc = await client.get(await start())
    expect([doc.hash, doc.uid, doc.members[0].userId].map((bytes) => bytes.buffer.byteLength)).toEqual([32, 32, 32])
  })

  test('subscriptions end when the port closes', async () => {
    const { client, store, port } = await connect()
    const watch = store.watch.bind(store)
    const stopped = vi.fn()
    store.watch = (...args) => stopped.mockImplementation(watch(...args))
    await new Promise((first) => client.watch('discussion', {}, first))
    port.close()
    await expect.poll(() => stopped.mock.calls.length).toBe(1)
  })

  test('open calls and later ones fail once the main process closes the bridge', async () => {
    const { client, close } = await connect()
    const open = client.count('discussion')
    close()
    await expect(open).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
    await expect(client.count('discussion')).rejects.toMatchObject({ code: 'BRIDGE_CLOSED' })
  })

  test('a renderer cannot hold more open than its limit', async () => {
    const { client } = await connect({ maxOpen: 2 })
    const stop = client.watch('discussion', {}, () => {})
    await expect(client.count('discussion')).rejects.toMatchObject({ code: 'TOO_MANY_REQUESTS' })
    stop()
    await expect.poll(() => client.count('discussion')).toBe(0)
  })
})

test("a renderer follows the main process's peer, and dials only if it is allowed to", async () => {
  const [alice, bob] = [await person('Alice'), await person('Bob')]
  const [peer, other] = await Promise.all(
    [alice, bob].map(({ store, uid }) => createPeer({ store, uid, listen: ['/ip4/127.0.0.1/tcp/0'] })),
  )
  onTestFinished(() => Promise.all([peer.stop(), other.stop()]))
  const [plain, trusted] = [undefined, [...READ_CALLS, 'peer.connect']].map((calls) => {
    const { port1, port2 } = new MessageChannel()
    onTestFinished(serveRenderer(port1, { store: alice.store, peer, uids: [], calls }))
    return connectToMain(port2)
  })
  await bob.start([[alice, 'member']])
  await expect(plain.peer.connect(other.addresses[0])).rejects.toMatchObject({ code: 'NOT_ALLOWED' })
  await trusted.peer.connect(other.addresses[0])
  await plain.peer.synced()
  expect(await plain.count('discussion')).toBe(1)
  await expect.poll(() => plain.peer.status()).toMatchObject([{ state: 'connected', uid: new Uint8Array(bob.uid) }])
}, 30_000)

test.each([
  ['store-client.ts', 6500],
  ['renderer.ts', 40_000],
])(
  "the renderer's %s bundles with nothing of Node or of the engine",
  async (entry, limit) => {
    const files = await bundle(new URL(`../../../../adapters/platform/electron/${entry}`, import.meta.url))
    expect([...files.keys()]).toEqual(['entry.js'])
    expect(files.get('entry.js').length).toBeLessThan(limit)
  },
  60_000,
)
