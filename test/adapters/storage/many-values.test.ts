// A long `$in` on the databases where each read is a request.

import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { DocumentStore, MemoryKeystore, PostgresPersistence, SurrealdbPersistence } from 'varve'
import { ok } from '../../support/people.js'
import { startPostgres } from '../../support/postgres.js'

let server
beforeAll(async () => void (server = await startPostgres()))
afterAll(() => server.stop())

test.each([
  ['PostgreSQL', async () => new PostgresPersistence(await server.createDatabase())],
  ['SurrealDB', async () => new SurrealdbPersistence('mem://')],
])('on %s, a long $in takes few reads, and finds each document once', async (_, open) => {
  const store = new DocumentStore({ storage: await open(), keystore: new MemoryKeystore() })
  onTestFinished(() => store.close())
  await store.registerType({ type: 'found', indexes: ['n'] })
  const { uid } = await store.identity.create({ name: 'Ann' })
  const held = [...Array(20).fill(7), 0, 1, 1, [2, 3], [-1], -1, 1199, 1200]
  await ok(
    store.addMany(
      'found',
      held.map((n, i) => ({ uid, n, i, createdAt: i })),
    ),
  )
  const wanted = [...held.keys()].filter((i) => ![24, 25, 27].includes(i))
  const $in = Array.from({ length: 1200 }, (_, i) => i)
  const reads = ['scanDocuments', 'countDocuments', 'documentsAt'].map((name) => vi.spyOn(store.storage, name))
  const ids = async (query) => (await store.query('found', query)).map(({ i }) => i)

  expect([await ids({ where: { n: { $in } } }), await store.count('found', { where: { n: { $in } } })]).toEqual([
    wanted,
    wanted.length,
  ])
  expect(reads.flatMap(({ mock }) => mock.calls)).toHaveLength(8)
  const few = { $in: $in.slice(0, 22) }
  expect(await ids({ where: { n: few, createdAt: { $lt: 23 } }, orderBy: { createdAt: 'desc' }, limit: 4 })).toEqual([
    22, 21, 20, 19,
  ])
  expect(await store.count('found', { where: { $or: [{ n: few }, { createdAt: few }] } })).toBe(24)
})
