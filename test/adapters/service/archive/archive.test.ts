import { chmodSync, copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { buildApp } from 'fauxqs'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { DocumentStore, PostgresPersistence } from 'varve'
import { archive, expireSnapshots, verifySnapshot } from 'varve/archive'
import { toJson } from '../../../../core/values/json.js'
import { signManifest } from '../../../../adapters/service/archive/manifest.js'
import { finishSnapshot, requestSnapshot } from '../../../../adapters/service/archive/snapshots.js'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { joined, listening } from '../../../support/network.js'
import { ok, openStore, person, scratchFolder } from '../../../support/people.js'
import { startPostgres } from '../../../support/postgres.js'

const DAY = 86_400_000
const schema = {
  type: 'order',
  timeMachine: { hotRetention: '90d', warmRetention: '2y', snapshotRetention: '7d' },
} as const
const day = (n) => Date.UTC(2024, 0, 1) + n * DAY

/** Four months of edits that are old enough to leave, and one that is not. */
async function history(store?) {
  const clock = { now: day(0) }
  const path = join(scratchFolder(), 'varve.db')
  store = store?.(() => clock.now) ?? openStore(path, { clock: () => clock.now })
  const { uid } = await store.identity.create({ name: 'Alice' })
  store.registerType(schema)
  const bob = await person('Bob')
  const hash = await ok(
    store.add('order', {
      uid,
      n: 0,
      write: { $child: { order: { $create: 'any' } } },
      share: { users: { [bob.uid.toString('hex')]: {} } },
    }),
  )
  const child = await ok(
    store.add('order', { uid, parent: hash, raw: Buffer.from([0, 255]), share: { ref: 'parent' } }),
  )
  const edits = await Promise.all(
    Array.from({ length: 600 }, (_, i) => ok(store.edit(uid, { hash }, { $inc: { n: 1 } }, { updatedAt: day(i / 5) }))),
  )
  clock.now = day(400)
  await ok(store.edit(uid, { hash }, { $set: { recent: true } }))
  const answers = async (from = store) => [
    await from.history(hash, { offset: 240, limit: 30 }),
    await from.at(hash, day(45)),
    await from.diff(hash, { from: day(3), to: edits[590] }),
    await from.get(child),
    await from.exportProof(edits[7]),
    await from.exportBundle(),
  ]
  return { store, uid, bob, hash, child, clock, path, answers }
}

async function duck(sql, ...parameters) {
  const connection = await (await DuckDBInstance.create()).connect()
  return (await connection.runAndReadAll(sql, parameters).finally(() => connection.closeSync())).getRowsJS()
}

const inDatabase = (store) => store.storage.db.prepare('SELECT count(payload) FROM varve_log').pluck().get()

describe('the archive', () => {
  it('takes whole months out of the database, and every read gives the same answer as before', async () => {
    const { store, uid, bob, hash, child, path, answers } = await history()
    const before = await answers()
    const { changes, files } = await archive(store)
    expect([changes, files.length, inDatabase(store)]).toEqual([602, 4, 2])
    expect(await answers(openStore(path))).toEqual(before)
    expect(await archive(store)).toMatchObject({ changes: 0, missing: [] })
    const glob = join(path, '../archive/changes/order/*/*.parquet')
    const [[edits]] = await duck(
      `SELECT count(*)::INTEGER FROM read_parquet($1) WHERE operation = 'UPDATE' AND epoch_ms(time) <= ${day(45)}`,
      glob,
    )
    expect(edits).toBe(before[1].n)

    await ok(store.restore(uid, hash, { at: day(45) }))
    await ok(store.edit(uid, { hash: child }, { $set: { late: true } }))
    await store.registerType({ ...schema, indexes: ['n'] })
    await joined(bob, await listening({ store, uid }))
    expect([await bob.store.get(hash), await bob.store.get(child)]).toEqual(await store.query('order'))
    expect((await examine(store)).problems).toEqual([])
  })

  it('loses nothing if it stops after writing a file, and only one run goes at a time', async () => {
    const { store, answers } = await history()
    const before = await answers()
    const commit = store.storage.commit.bind(store.storage)
    store.storage.commit = (parts) => (parts.evict.length > 0 ? Promise.reject(new Error('stopped')) : commit(parts))
    await expect(archive(store)).rejects.toThrow('stopped')
    expect(inDatabase(store)).toBe(604)
    store.storage.commit = commit
    expect((await Promise.all([archive(store), archive(store)])).map((report) => report?.changes)).toEqual([
      602,
      undefined,
    ])
    expect(await answers()).toEqual(before)
  })

  it('names a file that is cold, missing or damaged, and never deletes one', async () => {
    const { store, hash, child, clock, path } = await history()
    const { files } = await archive(store)
    clock.now = day(2 * 365 + 40)
    expect((await archive(store)).frozen).toEqual([files[0]])
    const frozen = files[0].replace('/changes/', '/cold/changes/')
    await expect(store.at(hash, day(5))).rejects.toMatchObject({
      code: 'ARCHIVE_COLD',
      message: expect.stringContaining(frozen),
    })
    expect(await store.get(child)).not.toBeNull()
    copyFileSync(frozen, files[0])
    expect(await store.at(hash, day(5))).toMatchObject({ n: 26 })
    rmSync(files[1])
    await expect(store.at(hash, day(45))).rejects.toMatchObject({
      code: 'ARCHIVE_MISSING',
      message: expect.stringContaining(files[1]),
    })
    expect((await archive(store)).missing).toEqual([files[1]])
    chmodSync(files[2], 0o600)
    writeFileSync(files[2], readFileSync(files[3]))
    await expect(openStore(path).at(hash, day(75))).rejects.toMatchObject({ code: 'ARCHIVE_DAMAGED' })
  })

  it('drops whole partitions of PostgreSQL', async () => {
    const server = await startPostgres()
    onTestFinished(() => server.stop())
    const storage = new PostgresPersistence(await server.createDatabase(), { keysDir: scratchFolder() })
    const { store, answers } = await history((clock) => new DocumentStore({ storage, clock }))
    onTestFinished(() => store.close())
    const partitions = async () =>
      (await storage.db.query(`SELECT FROM pg_inherits WHERE inhparent = 'varve_payloads'::regclass`)).rowCount
    const [before, count] = [await answers(), await partitions()]
    await archive(store, { location: scratchFolder() })
    // January keeps the identity.
    expect([await partitions(), await answers()]).toEqual([count - 3, before])
  })
})

describe('a bucket', () => {
  async function bucket(meddle = (_request, _reply) => {}) {
    vi.stubEnv('AWS_ACCESS_KEY_ID', 'test')
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'test')
    const requests = []
    const app = buildApp({ logger: false })
    app.addHook('onRequest', async (request, reply) => {
      requests.push(request)
      if (request.query['list-type']) request.query['max-keys'] = '2'
      return meddle(request, reply)
    })
    const endpoint = await app.listen({ host: '127.0.0.1', port: 0 })
    onTestFinished(() => (vi.unstubAllEnvs(), app.server.closeAllConnections(), app.close()))
    await fetch(`${endpoint}/history`, { method: 'PUT' })
    return { requests, location: `s3://history/a prefix?endpoint=${endpoint}` }
  }

  it('holds the archive through failures that pass, paged listings, range reads and a cold class', async () => {
    let calls = 0
    const frozen = new Set()
    const { requests, location } = await bucket(({ method, url, headers }, reply) => {
      if (url !== '/history' && ++calls % 5 === 1) return reply.code(503).send('<Error><Code>SlowDown</Code></Error>')
      if (headers['x-amz-storage-class'] === 'GLACIER') frozen.add(url)
      if (method === 'GET' && frozen.has(url))
        return reply.code(403).send('<Error><Code>InvalidObjectState</Code></Error>')
    })
    const { store, hash, clock, answers } = await history()
    const before = await answers()
    expect(await archive(store, { location })).toMatchObject({ changes: 602, missing: [] })
    expect(requests.some(({ query }) => query['continuation-token'])).toBe(true)
    expect(await answers()).toEqual(before)
    expect(requests.slice(1).every(({ headers }) => headers.authorization.startsWith('AWS4-HMAC-SHA256 '))).toBe(true)
    clock.now = day(2 * 365 + 40)
    const [name] = (await archive(store, { location })).frozen
    await expect(store.at(hash, day(5))).rejects.toMatchObject({
      code: 'ARCHIVE_COLD',
      message: expect.stringContaining(name),
    })
  })

  it.each([
    [
      'refuses the upload',
      ({ method }, reply) =>
        method === 'PUT' ? reply.code(403).send('<Error><Code>AccessDenied</Code></Error>') : undefined,
      /AccessDenied/,
    ],
    [
      'gives back other bytes',
      ({ method }, reply) => (method === 'GET' ? reply.code(206).send('other') : undefined),
      /does not read back/,
    ],
  ])('that %s leaves everything in the database', async (_, meddle, cause) => {
    const { location } = await bucket((request, reply) =>
      request.url === '/history' ? undefined : meddle(request, reply),
    )
    const { store } = await history()
    await expect(archive(store, { location })).rejects.toThrow(cause)
    expect(inDatabase(store)).toBe(604)
  })
})

describe('a snapshot', () => {
  it('agrees with at when DuckDB reads it, is signed, and expires', async () => {
    const { store, hash, child, clock } = await history()
    const { file, snapshot_id, expires_at, documents } = await store.snapshot('order', { at: day(45), reason: 'audit' })
    const expected = [await store.at(hash, day(45)), await store.at(child, day(45))]
    expect(await duck('SELECT hash, version, doc FROM read_parquet($1)', file)).toEqual(
      expected.map((doc) => [doc.hash.toString('hex'), doc.version, toJson(doc)]),
    )
    for await (const doc of documents()) expect(doc).toEqual(expected.shift())
    expect([expected, await verifySnapshot(file)]).toMatchObject([[], { valid: true }])

    const [copy, manifest] = [
      join(scratchFolder(), 'a.parquet'),
      readFileSync(file.replace('.parquet', '.manifest.json'), 'utf8'),
    ]
    for (const [bytes, text] of [
      [Buffer.concat([readFileSync(file), Buffer.of(0)]), manifest],
      [readFileSync(file), manifest.replace('"documents": 2', '"documents": 3')],
    ]) {
      writeFileSync(copy, bytes)
      writeFileSync(copy.replace('.parquet', '.manifest.json'), text)
      expect(await verifySnapshot(copy)).toMatchObject({ valid: false, reason: expect.stringMatching(/was signed/) })
    }
    expect([expires_at, await expireSnapshots(store)]).toEqual([day(407), []])
    clock.now = day(407)
    expect([await expireSnapshots(store), existsSync(file)]).toEqual([[snapshot_id], false])
  })

  it('of the future is refused, fails as a job from a node whose clock is ahead, and does not verify if it was signed', async () => {
    const clock = { now: day(9) }
    const { store } = await person('Alice', { clock: () => clock.now })
    await expect(store.snapshot('message', { at: day(9) + 1 })).rejects.toThrow(/in the future/)
    const { file } = await store.snapshot('message', { at: day(9) })
    expect(await verifySnapshot(file)).toMatchObject({ valid: true })

    const { id } = await requestSnapshot(store, 'message', {})
    clock.now = day(8)
    expect(await finishSnapshot(store, id)).toMatchObject({ status: 'failed', error: expect.stringMatching(/future/) })

    const { proof: _proof, ...statement } = JSON.parse(readFileSync(file.replace('.parquet', '.manifest.json'), 'utf8'))
    const copy = join(scratchFolder(), 'a.parquet')
    copyFileSync(file, copy)
    writeFileSync(copy.replace('.parquet', '.manifest.json'), await signManifest(store, statement, clock.now))
    expect(await verifySnapshot(copy)).toMatchObject({ valid: false, reason: expect.stringMatching(/signed before/) })
  })

  it('of nothing is a Parquet file too', async () => {
    const { store } = await history()
    expect(await duck('SELECT * FROM read_parquet($1)', (await store.snapshot('order', { at: 0 })).file)).toEqual([])
  })
})
