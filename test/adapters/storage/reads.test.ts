// The reads that each adapter builds from its own indexes, against SQLite's answers to the same questions.

import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import type { Storage } from '../../../core/ports/storage.js'
import { PostgresPersistence, SqlitePersistence, SurrealdbPersistence } from '../../../adapters/platform/node/index.js'
import { scratchFolder } from '../../support/people.js'
import { startPostgres, type PostgresServer } from '../../support/postgres.js'
import { bytes, commit, entry, id, row } from './samples.js'
import { standInServer } from './surrealdb/stand-in-server.js'

let server: PostgresServer
beforeAll(async () => void (server = await startPostgres()))
afterAll(() => server.stop())

async function answers(storage: Storage) {
  const table = { name: 'notes', indexes: [] }
  const keys = ['a', 'a\0', 'a\xff', 'ab', 'b', '\xff']
  const append = [0, 1, 2].map((index) => entry('space', index, index - 1))
  const put = keys.map((key, n) => ({
    id: key,
    actor: null,
    operation: `op${n % 2}`,
    entity_id: 'e',
    reason: 'x\0',
    timestamp: n >> 1,
  }))
  const search = [['apple', 'été'], ['apricot', 'x'.repeat(300)], ['apple']].map((words, n) => ({
    hash: id(n),
    sections: [{ name: `s${n % 2}`, words }],
  }))
  const documents = (...numbers: number[]) => [{ table, put: numbers.map((n) => row(n)), remove: [] }]
  await storage.commit(
    commit({
      records: keys.map((key) => [key, bytes(key)]),
      append,
      audit: { put, remove: [] },
      search,
      resetDocuments: [table],
      documents: documents(1, 2),
    }),
  )
  await storage.commit(
    commit({
      records: [['ab', undefined]],
      discard: [append[2]!],
      evict: [append[0]!],
      placements: [{ ...append[1]!, placement: bytes('moved') }],
      audit: { put: [{ ...put[0]!, timestamp: 9 }], remove: ['b'] },
      search: [{ hash: id(2), sections: [] }],
      resetDocuments: [table],
      documents: documents(2, 3),
    }),
  )
  const found = async (prefixes: string[], section?: string) => (await storage.search(prefixes, section)).sort()
  const all = await Promise.all([
    ...[false, true].map((reverse) => storage.scanRecords({ from: 'a', to: '\xff', limit: 3, reverse })),
    storage.entries(append.map((one) => one.id)),
    storage.log(id('space'), 0, 9),
    storage.scanDocuments(table, { index: 'createdAt' }, { limit: 9, reverse: true }),
    storage.audit({ limit: 3, offset: 1 }),
    storage.audit({ operation: 'op0', limit: 9, offset: 0 }),
    ...[['ap'], ['ap', 'ét'], ['x'.repeat(200)], [`${'x'.repeat(200)}y`]].map((prefixes) => found(prefixes)),
    found(['ap'], 's1'),
  ])
  await storage.close()
  return all
}

test.each<[string, () => Promise<Storage> | Storage]>([
  ['PostgreSQL', async () => new PostgresPersistence(await server.createDatabase())],
  ['SurrealDB in memory', () => new SurrealdbPersistence('mem://')],
  ['SurrealDB in a folder', () => new SurrealdbPersistence(`surrealkv://${scratchFolder()}/data`)],
  [
    'SurrealDB by URL',
    async () => {
      const standIn = await standInServer(scratchFolder())
      onTestFinished(() => standIn.close())
      return new SurrealdbPersistence(standIn.url)
    },
  ],
])('%s answers scans, searches and audits as SQLite does', async (_, open) => {
  expect(await answers(await open())).toEqual(await answers(new SqlitePersistence(':memory:')))
})
