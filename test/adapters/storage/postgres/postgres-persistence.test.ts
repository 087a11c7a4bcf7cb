import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { inspect } from 'node:util'
import pg from 'pg'
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest'
import type { Commit, TemporalTable } from '../../../../core/ports/storage.js'
import {
  PostgresPersistence,
  type PostgresOptions,
} from '../../../../adapters/storage/postgres/postgres-persistence.js'
import { startPostgres, type PostgresServer } from '../../../support/postgres.js'
import { bytes, commit, entry, id, increment, row } from '../samples.js'
import { cuttingProxy } from './cutting-proxy.js'

const PATIENTLY = { timeout: 20_000 }
const notes = { name: 'notes', indexes: [] }
let server: PostgresServer
let url: string

beforeAll(async () => void (server = await startPostgres({ deadlock_timeout: '100ms' })))
beforeEach(async () => void (url = await server.createDatabase()))
afterAll(() => server.stop())

async function open(at = url, options?: PostgresOptions) {
  const storage = new PostgresPersistence(at, options)
  onTestFinished(() => storage.close())
  await storage.ready()
  return storage
}

async function column(storage: PostgresPersistence, sql: string) {
  return (await storage.db.query(sql)).rows.map((one) => Object.values(one)[0] as unknown)
}

const waiting = async (storage: PostgresPersistence) =>
  (await column(storage, 'SELECT DISTINCT pid FROM pg_locks WHERE NOT granted')).length

describe('locks', () => {
  /** Starts a commit and holds it open, with its records locked, until `finish`. */
  async function hold(storage: PostgresPersistence, parts: Partial<Commit>) {
    await storage.commit(commit({ resetDocuments: [notes] }))
    const blocker = await storage.db.connect()
    await blocker.query('BEGIN; LOCK notes')
    const held = storage.commit(commit({ ...parts, documents: [{ table: notes, put: [row(1)], remove: [] }] }))
    await expect.poll(() => waiting(storage)).toBe(1)
    return async function finish() {
      await blocker.query('COMMIT')
      blocker.release()
      return held
    }
  }

  test('commits that only expect a record, present or absent, run side by side, and so do other spaces', async () => {
    const storage = await open()
    const shared: Commit['expect'] = [
      ['present', bytes(1)],
      ['absent', undefined],
    ]
    await storage.commit(commit({ records: [['present', bytes(1)]], expect: [['absent', undefined]] }))
    const finish = await hold(storage, {
      expect: [...shared, ['a', undefined]],
      records: [['a', bytes(1)]],
      notice: bytes('a'),
    })
    const other = commit({ expect: [...shared, ['b', undefined]], records: [['b', bytes(1)]], notice: bytes('b') })
    expect(await storage.commit(other)).toBe(true)
    expect(await finish()).toBe(true)
    expect((await storage.scanRecords({ from: '', to: 'z', limit: 9 })).map(([key]) => key)).toEqual([
      'a',
      'b',
      'present',
    ])
  })

  test.each([0, 1])(
    'a writer waits for a commit that expects its record (at %i), and later readers wait for the writer',
    async (from) => {
      const storage = await open()
      if (from === 1) await storage.commit(increment(0))
      const { expect: expecting } = increment(from)
      const finish = await hold(storage, { expect: expecting })
      const writer = storage.commit(increment(from))
      await expect.poll(() => waiting(storage)).toBe(2)
      const reader = storage.commit(commit({ expect: expecting }))
      await expect.poll(() => waiting(storage)).toBe(3)
      expect([await finish(), await writer, await reader]).toEqual([true, true, false])
    },
  )

  test('commits that expect 10,000 records and write each other’s, in opposite orders, never deadlock', async () => {
    const storage = await open()
    const keys = Array.from({ length: 10_000 }, (_, n) => `key ${n}`)
    const rival = (order: string[]) =>
      commit({ expect: order.map((key) => [key, undefined]), records: [[order[0]!, bytes(1)]] })
    const outcomes = await Promise.all([keys, keys.toReversed()].map((order) => storage.commit(rival(order))))
    expect(outcomes.sort()).toEqual([false, true])
    await storage.close()
    const deadlocks = 'SELECT deadlocks::int FROM pg_stat_database WHERE datname = current_database()'
    expect(await column(await open(), deadlocks)).toEqual([0])
  })

  test.each(['40001', '40P01'])('a commit that fails with SQLSTATE %s is tried again', async (state) => {
    const storage = await open()
    await storage.db.query(`CREATE SEQUENCE tries;
      CREATE FUNCTION fail_twice() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('public.tries') <= 2 THEN RAISE SQLSTATE '${state}'; END IF; RETURN NEW;
      END $$;
      CREATE TRIGGER failing BEFORE INSERT ON varve_commits FOR EACH ROW EXECUTE FUNCTION fail_twice()`)
    expect(await storage.commit(increment(0))).toBe(true)
    expect(await column(storage, 'SELECT last_value::int FROM tries')).toEqual([3])
  })
})

describe('partitions', () => {
  const now = new Date()
  const monthsAgo = (months: number) => Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - months, 15)
  const nameOf = (time: number) => `varve_payloads_${new Date(time).toISOString().slice(0, 7).replace('-', '_')}`
  const partitions = (storage: PostgresPersistence) =>
    column(
      storage,
      `SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = 'varve_payloads'::regclass ORDER BY 1`,
    )

  test('odd times share two partitions', async () => {
    const storage = await open()
    const times = [
      -8.64e15,
      8.64e15,
      -1,
      0,
      ...Array.from({ length: 300 }, (_, n) => monthsAgo(n % 2 ? 130 + n : -3 - n)),
    ]
    const append = [monthsAgo(0), ...times].map((time, index) => entry('space', index, time))
    await storage.commit(commit({ append }))
    expect(await partitions(storage)).toEqual([nameOf(monthsAgo(0)), 'varve_payloads_early', 'varve_payloads_late'])
    expect(await storage.log(id('space'), 0, Infinity)).toEqual(append)
  })

  test('nodes that open an empty database and need the same months at once all succeed', async () => {
    const nodes = await Promise.all([1, 2, 3, 4].map(() => open()))
    const appends = nodes.map((_, node) => [1, 2, 3].map((ago) => entry(`space ${node}`, ago, monthsAgo(ago))))
    const outcomes = await Promise.all(nodes.map((node, n) => node.commit(commit({ append: appends[n] }))))
    expect(outcomes).toEqual([true, true, true, true])
    expect(await partitions(nodes[0]!)).toHaveLength(3)
  })

  test('evicting a whole month drops its partition without deleting a row, and a latecomer makes it again', async () => {
    const [storage, other] = [await open(), await open()]
    const append = [5, 5, 5, 4, 4].map((ago, index) => entry('space', index, monthsAgo(ago)))
    await other.commit(commit({ append }))
    await storage.db
      .query(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'deleted'; END $$;
      CREATE TRIGGER guard BEFORE DELETE ON ${nameOf(monthsAgo(5))} FOR EACH ROW EXECUTE FUNCTION refuse()`)
    await storage.commit(commit({ evict: append.slice(0, 4) }))
    expect(await partitions(storage)).toEqual([nameOf(monthsAgo(4))])
    expect(await storage.log(id('space'), 0, 5)).toEqual(
      append.map((one, n) => (n < 4 ? { ...one, payload: null } : one)),
    )

    const late = entry('space', 5, monthsAgo(5))
    expect(await other.commit(commit({ append: [late] }))).toBe(true)
    expect(await storage.entries([late.id])).toEqual([late])
  })

  test('evicting a month that someone is reading does not wait for them', async () => {
    const storage = await open()
    const append = [entry('space', 0, monthsAgo(5))]
    await storage.commit(commit({ append }))
    const reader = await storage.db.connect()
    await reader.query('BEGIN; SELECT FROM varve_payloads')
    await storage.commit(commit({ evict: append }))
    reader.release(true)
    expect(await storage.log(id('space'), 0, 1)).toEqual([{ ...append[0], payload: null }])
  })

  test('an entry that is replaced or discarded leaves no payload behind', async () => {
    const storage = await open()
    const append = [0, 1].map((index) => entry('space', index, monthsAgo(2)))
    await storage.commit(commit({ append }))
    await storage.commit(
      commit({ discard: [append[0]!], append: [{ ...append[1]!, id: id('other'), payload: bytes('new') }] }),
    )
    expect(await column(storage, 'SELECT payload FROM varve_payloads')).toEqual([bytes('new')])
  })
})

describe('failures', () => {
  test.each(['before', 'after'] as const)(
    'a connection that dies just %s COMMIT gives one commit, reported as done',
    async (when) => {
      const proxy = await cuttingProxy(url)
      onTestFinished(() => proxy.close())
      const storage = await open(proxy.url)
      proxy.cutNextCommit(when)
      expect(await storage.commit(increment(0))).toBe(true)
      expect(proxy.cuts()).toBe(1)
      expect(await column(storage, 'SELECT count(*)::int FROM varve_commits')).toEqual([1])
      expect(await storage.records(['counter'])).toEqual([bytes(1)])
    },
  )

  test('a commit whose outcome cannot be found out says so', async () => {
    const proxy = await cuttingProxy(url)
    const storage = await open(proxy.url, { retryFor: 50 })
    proxy.cutNextCommit('after', () => proxy.close())
    await expect(storage.commit(increment(0))).rejects.toMatchObject({ code: 'COMMIT_UNKNOWN' })
    await expect(storage.commit(increment(1))).rejects.toMatchObject({ code: 'STORAGE_UNAVAILABLE' })
  })

  test('calls made while the server is down finish when it is back, and listeners are told of the gap', async () => {
    const [storage, other] = [await open(), await open()]
    const heard: unknown[] = []
    other.subscribe((notice) => heard.push(notice))
    await storage.commit(increment(0))
    await server.halt({ crash: true })
    const calls = Promise.all([storage.commit(increment(1)), other.records(['absent'])])
    await server.resume()
    expect(await calls).toEqual([true, [undefined]])
    await expect.poll(() => heard, PATIENTLY).toEqual([undefined])
    await storage.commit(commit({ notice: bytes('again') }))
    await expect.poll(() => heard, PATIENTLY).toEqual([undefined, bytes('again')])
  })

  test('a notice arrives though its NOTIFY is lost and a later commit finished first', async () => {
    const [storage, other] = [await open(), await open()]
    const heard: unknown[] = []
    other.subscribe((notice) => heard.push(notice))
    const slow = await storage.db.connect()
    await slow.query(
      `BEGIN; SELECT varve_claim(gen_random_uuid(), gen_random_uuid(), 'slow', '{}', '{}', '{}', '{}', '{}')`,
    )
    await storage.commit(commit({ notice: bytes('quick') }))
    await expect.poll(() => heard, PATIENTLY).toEqual([bytes('quick')])
    await slow.query('COMMIT')
    slow.release()
    await expect.poll(() => heard, PATIENTLY).toEqual([bytes('quick'), bytes('slow')])
  })

  test('no error and no printout shows a password', async () => {
    const wrong = url.replace(server.password, 's3cret%21')
    for (const bad of [wrong, url.replace(/test_\d+$/, server.password), wrong.replace(/:\d+\//, ':port/')]) {
      const storage = new PostgresPersistence(bad)
      const error: unknown = await storage.ready().catch((thrown: unknown) => thrown)
      expect(error).toMatchObject({ name: 'VarveError' })
      expect(inspect([error, storage], { depth: 9, showHidden: true })).not.toMatch(/s3cret|server-password/)
    }
    expect(() => new PostgresPersistence('mysql://a:s3cret@127.0.0.1')).toThrow(
      /^PostgresPersistence takes a postgres:\/\/ URL or a pg.Pool.$/,
    )
  })

  test('a store of a later format is refused', async () => {
    await (await open()).db.query('UPDATE varve_store SET format = format + 1')
    await expect(open()).rejects.toMatchObject({ code: 'UNKNOWN_FORMAT' })
  })
})

describe('tables', () => {
  test('a document is jsonb for the app, with NUL replaced there and whole for the store', async () => {
    const storage = await open()
    const put = [row(1, { z: 'a\0b', 'k\0': 1, a: '\\u0000' })]
    await storage.commit(commit({ resetDocuments: [notes], documents: [{ table: notes, put, remove: [] }] }))
    expect(await column(storage, `SELECT doc FROM notes WHERE doc ? 'z'`)).toEqual([
      { z: 'a\ufffdb', 'k\ufffd': 1, a: '\\u0000' },
    ])
    expect(JSON.stringify(await storage.documents(notes, [id(1)]))).toBe(JSON.stringify(put))
  })

  test('a temporal table has real columns, even for fields named as PostgreSQL’s own are', async () => {
    const storage = await open()
    const table: TemporalTable = {
      name: 'boxes',
      key: 'userId',
      columns: [
        { name: 'userId', kind: 'bytes' },
        { name: 'xmin', kind: 'number' },
        { name: 'role', kind: 'text' },
      ],
    }
    const put = [
      {
        docHash: id(1),
        rowKey: 'a',
        addedAt: 5,
        addedBy: id(2),
        removedAt: undefined,
        removedBy: undefined,
        values: [bytes('u'), 0.5, 'admin'],
      },
    ]
    await storage.commit(commit({ resetTemporal: [table], temporal: [{ table, put, remove: [] }] }))
    const { rows } = await storage.db.query('SELECT "userId", xmin_, role FROM boxes WHERE "removedAt" IS NULL')
    expect(rows).toEqual([{ userId: bytes('u'), xmin_: 0.5, role: 'admin' }])
  })

  test('names that PostgreSQL would cut short or mistake for its own stay apart', async () => {
    const storage = await open()
    const tables = ['pg_class', 'notes', 'notes_pkey', 'a"; --', `${'x'.repeat(70)}1`, `${'x'.repeat(70)}2`].map(
      (name) => ({ name, indexes: [] }),
    )
    await storage.commit(
      commit({ resetDocuments: tables, documents: tables.map((table, n) => ({ table, put: [row(n)], remove: [] })) }),
    )
    for (const [n, table] of tables.entries()) {
      expect(await storage.scanDocuments(table, { index: 'createdAt' }, { limit: 9, reverse: false })).toEqual([row(n)])
    }
  })

  test('a table of the app’s own is never dropped to make room for a type', async () => {
    const storage = await open()
    await storage.db.query('CREATE TABLE notes AS SELECT 7 AS mine')
    await expect(storage.commit(commit({ resetDocuments: [notes] }))).rejects.toMatchObject({ code: 'TABLE_TAKEN' })
    expect(await column(storage, 'SELECT mine FROM notes')).toEqual([7])
  })
})

test('an app’s pool of one connection serves, in the schema of its search_path, and stays open', async () => {
  const pool = new pg.Pool({ connectionString: url, max: 1, options: '-c search_path=sync' })
  await pool.query('CREATE SCHEMA sync')
  const storage = new PostgresPersistence(pool)
  expect(storage.db.totalCount).toBe(1)
  expect(await storage.commit({ ...increment(0), append: [entry('space', 0, Date.now())], notice: bytes(1) })).toBe(
    true,
  )
  await storage.close()
  expect((await pool.query('SELECT value FROM sync.varve_records')).rows).toEqual([{ value: bytes(1) }])
  await pool.end()
})

test('the default keystore is a local file that follows the store, whatever its URL, and each folder has its own', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'varve-keys-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const secret = async (at: string, node: string) =>
    (await open(at, { keysDir: join(folder, node) })).defaultKeystore().secret('peer')
  const first = await secret(url, 'one')
  expect(readdirSync(join(folder, 'one'))).toContainEqual(expect.stringMatching(/\.keys$/))
  expect(await secret(`${url}?application_name=other`, 'one')).toEqual(first)
  expect(await secret(url, 'two')).not.toEqual(first)
  expect(await secret(await server.createDatabase(), 'one')).not.toEqual(first)
})
