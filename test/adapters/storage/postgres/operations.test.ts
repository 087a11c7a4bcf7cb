// PostgreSQL as it is run: failovers, poolers, dumps, publications and roles.

import pg from 'pg'
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { DocumentStore, MemoryKeystore, PostgresPersistence } from 'varve'
import { Connection } from '../../../../adapters/storage/postgres/connection.js'
import { startPostgres } from '../../../support/postgres.js'
import { bytes, commit, entry, id, row } from '../samples.js'
import { silentProxy } from '../silent-proxy.js'

const notes = { name: 'notes', indexes: [] }
let server, url
beforeAll(async () => void (server = await startPostgres()))
beforeEach(async () => void (url = await server.createDatabase()))
afterAll(() => server.stop())

async function open(at = url, options?) {
  const storage = new PostgresPersistence(at, options)
  onTestFinished(() => storage.close())
  await storage.ready()
  return storage
}

const write = (storage, byte) => storage.commit(commit({ records: [['a', bytes(byte)]], notice: bytes(byte) }))

async function asRole(owner, role) {
  await owner.db.query(
    `CREATE ROLE ${role} LOGIN PASSWORD '${server.password}'; GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role}`,
  )
  return url.replace('varve:', `${role}:`)
}

test('when every open connection falls silent, a write goes through a new one, and closing ends', async () => {
  const proxy = await silentProxy(url)
  const storage = await open(proxy.url, { timeout: 1000, retryFor: 1500 })
  await Promise.all([1, 2, 3, 4, 5, 6].map(() => storage.records(['a'])))
  proxy.silence()
  expect(await write(storage, 1)).toBe(true)
  proxy.silence()
  await storage.close()
})

test('one outage has one deadline, for the writes that wait and for later calls, and the first call after it works', async () => {
  const proxy = await silentProxy(url)
  const storage = await open(proxy.url, { timeout: 500, retryFor: 700 })
  const store = new DocumentStore({ storage, keystore: new MemoryKeystore() })
  onTestFinished(() => store.close())
  await store.registerType('note')
  const { uid } = await store.identity.create({ name: 'Ann' })
  const [calls, attempts] = [vi.spyOn(Connection.prototype, 'retry'), vi.spyOn(Connection.prototype, 'once')]
  onTestFinished(() => vi.restoreAllMocks())
  const codes = async (length, call) =>
    new Set((await Promise.allSettled(Array.from({ length }, call))).map(({ reason }) => reason?.code))
  proxy.mute(true)
  proxy.silence()
  expect(await codes(9, () => store.add('note', { uid }))).toEqual(new Set(['STORAGE_UNAVAILABLE']))
  expect(calls.mock.calls.length).toBeLessThan(5)

  // As many as the pool has places, and more.
  attempts.mockClear()
  expect(await codes(12, () => storage.records(['a']))).toEqual(new Set(['STORAGE_UNAVAILABLE']))
  expect(attempts.mock.calls.length).toBeLessThan(18)
  proxy.mute(false)
  expect(await store.count('note')).toBe(0)
})

test("PgBouncer's word that it lost the server is tried again", async () => {
  const proxy = await silentProxy(url)
  const storage = await open(proxy.url)
  const fields = Buffer.from('SFATAL\0C08P01\0Mserver conn crashed?\0\0')
  proxy.silence(Buffer.concat([Buffer.of(69, 0, 0, 0, fields.length + 4), fields]))
  expect(await write(storage, 1)).toBe(true)
})

test("a notice that a dump brought, with another cluster's transaction id, is not told", async () => {
  const [writer, reader] = [await open(), await open()]
  const heard = []
  reader.subscribe((notice) => heard.push(notice && String(notice)))
  await writer.db.query(`INSERT INTO varve_commits (token, handle, notice, xact)
    SELECT gen_random_uuid(), gen_random_uuid(), '\\x09', (pg_current_xact_id()::text::bigint + ahead)::text::xid8 FROM unnest('{1, 5000}'::int[]) AS ahead`)
  await write(writer, 1)
  for (let i = 0; i < 2; i++) await reader.catchUp()
  expect(heard).toEqual(['1'])
})

test('a publication of all tables stops no write', async () => {
  const storage = await open()
  await storage.db.query('CREATE PUBLICATION everything FOR ALL TABLES')
  for (const word of ['one', 'two'])
    await storage.commit(commit({ search: [{ hash: id(1), sections: [{ name: 'a', words: [word] }] }] }))
  expect([await storage.search(['one'], undefined), await storage.search(['two'], undefined)]).toEqual([[], [id(1)]])
})

test('a role that owns no table writes and evicts in a new month, and keeps its grant through a new index', async () => {
  const owner = await open()
  await owner.commit(commit({ resetDocuments: [notes] }))
  const app = await open(await asRole(owner, 'app'))
  const first = { ...entry('a', 0, 0), time: Date.now() }
  await app.commit(commit({ append: [first] }))
  expect((await app.entries([first.id]))[0].payload).not.toBeNull()
  await app.commit(commit({ evict: [first] }))
  expect((await app.entries([first.id]))[0].payload).toBeNull()
  const table = { name: 'notes', indexes: ['a'] }
  await owner.commit(commit({ resetDocuments: [table] }))
  expect(await app.commit(commit({ documents: [{ table, put: [{ ...row(1), keys: ['k'] }], remove: [] }] }))).toBe(true)
})

test('a role that may not write payloads cannot have partitions made', async () => {
  const owner = await open()
  const client = new pg.Client(await asRole(owner, 'analyst'))
  await owner.db.query('REVOKE INSERT ON varve_payloads FROM analyst')
  await client.connect()
  onTestFinished(() => client.end())
  await expect(client.query('SELECT varve_add_month(202001)')).rejects.toMatchObject({ code: '42501' })
})

test('a store that its owner has not upgraded serves another role, and loses nothing when it is', async () => {
  const owner = await open()
  await owner.commit(commit({ append: [{ ...entry('a', 0, 0), time: Date.now() }] }))
  await owner.db.query('DROP FUNCTION varve_add_month; ALTER TABLE audit_log DROP record_id')
  const app = await open(await asRole(owner, 'early'))
  const old = { ...entry('a', 1, 0), time: Date.now() - 200 * 86_400_000 }
  const restore = {
    id: 'a',
    actor: null,
    operation: 'RESTORE',
    entity_id: 'aa',
    record_id: 'PO-1',
    reason: '\0',
    timestamp: 1,
  }
  await app.commit(commit({ append: [old], audit: { put: [restore], remove: [] } }))
  for (const storage of [app, await open()]) {
    expect((await storage.entries([old.id]))[0].payload).not.toBeNull()
    expect((await storage.audit({ entity_id: 'PO-1', limit: 9, offset: 0 })).rows).toEqual([restore])
  }
  expect((await owner.db.query(`SELECT entity_id FROM audit_log WHERE record_id = 'PO-1'`)).rows).toEqual([
    { entity_id: 'aa' },
  ])
})

test("the app's own audit_log, or its enum of a type's name, is reported as taken", async () => {
  const storage = await open()
  await storage.db.query(`CREATE TYPE notes AS ENUM ('a'); CREATE SCHEMA theirs; CREATE TABLE theirs.audit_log (a int)`)
  await expect(storage.commit(commit({ resetDocuments: [notes] }))).rejects.toMatchObject({ code: 'TABLE_TAKEN' })
  await expect(open(`${url}?options=-csearch_path%3Dtheirs`)).rejects.toMatchObject({ code: 'TABLE_TAKEN' })
})
