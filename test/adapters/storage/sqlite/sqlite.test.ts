import { chmodSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { describe, expect, it } from 'vitest'
import { DocumentStore, SqlitePersistence } from 'varve'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { eventually, postMany } from '../../../support/network.js'
import { actingAs, ok, openStore, person, scratchFolder } from '../../../support/people.js'
import { launch, ROOT } from '../../../support/processes.js'

const script = (code, ...words) =>
  launch(process.execPath, ['--input-type=module', '-e', `import * as varve from 'varve'; ${code}`, ...words], {
    cwd: ROOT,
  })

describe('a SQLite store', () => {
  it('renders plain tables, in WAL mode', async () => {
    const { store, uid } = await person('Alice')
    store.registerType('my-type')
    const select = store.storage.db.prepare('SELECT hash, doc, uid, parent, createdAt, updatedAt FROM my_type')
    const hash = await ok(store.add('my-type', { uid, raw: Buffer.of(1, 255), createdAt: 5 }))
    const { doc, ...columns } = select.get()
    expect([columns, JSON.parse(doc).raw]).toEqual([
      { hash, uid, parent: null, createdAt: 5, updatedAt: 5 },
      { __buf: '01ff' },
    ])
    expect(store.storage.db.pragma('journal_mode', { simple: true })).toBe('wal')
  })

  it('opens, reads the latest and writes, with hardly a look at the log', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    await postMany(alice, hash, 500)
    await alice.store.close()
    const statements = []
    const db = new Database(alice.path, { verbose: (sql) => statements.push(sql) })
    const store = new DocumentStore({ storage: new SqlitePersistence(db) })
    expect(await store.query('message', { limit: 5 })).toHaveLength(5)
    await actingAs(store, alice.uid).post(hash, 'one more', { share: { ref: 'parent' } })
    await store.close()
    expect([
      statements.filter((sql) => /FROM varve_log/.test(sql)).length <= 2,
      statements.some((sql) => /address BETWEEN/.test(sql)),
      db.open,
    ]).toEqual([true, false, true])
    db.close()
  })

  it('commits calls that are made at once together, and refuses only the bad one', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const commit = alice.store.storage.commit.bind(alice.store.storage)
    let commits = 0
    alice.store.storage.commit = (parts) => (commits++, commit(parts))
    const results = await Promise.all(
      Array.from({ length: 100 }, (_, i) =>
        alice.store.edit(alice.uid, { hash }, { $inc: { [i === 50 ? 'name' : 'n']: 1 } }),
      ),
    )
    expect([results.filter(([errors]) => errors).length, (await alice.store.get(hash)).n, commits]).toEqual([1, 99, 1])
  })

  it('loses nothing when processes write one file at once, and watches what they do', async () => {
    const alice = await person('Alice')
    const hash = await alice.start([], { n: 0 })
    const [seen, events] = [[], []]
    alice.store.watch('discussion', {}, ([doc]) => seen.push(doc.n))
    alice.store.on('change', ({ local }) => events.push(local))
    const code = `const store = new varve.DocumentStore({ storage: new varve.SqlitePersistence(process.argv[1]) })
      const [{ uid }] = await store.identity.list()
      for (let i = 0; i < 200; i++) {
        const [errors] = await store.edit(uid, { hash: process.argv[2] }, { $inc: { n: 1 } })
        if (errors) throw new Error(errors[0].message)
        if (i % 50 === 49) await store.identity.rotate(uid).then(() => console.log('rotated'))
      }`
    const ended = await Promise.all([1, 2].map(() => script(code, alice.path, hash.toString('hex')).ended))
    expect(ended.map(({ stderr }) => stderr)).toEqual(['', ''])
    await eventually(() => seen.at(-1)).toBe(400)
    await eventually(() => events).toEqual(Array(408).fill(false))
    expect((await examine(alice.store)).problems).toEqual([])
  })

  it('refuses a newer format, and leaves the file as it is', async () => {
    const { store, path } = await person('Alice')
    store.storage.db.exec('UPDATE varve_format SET version = 2')
    await store.close()
    const before = readFileSync(path)
    expect(() => new SqlitePersistence(path)).toThrow(/has format 2.*upgrade/)
    expect(readFileSync(path).equals(before)).toBe(true)
  })

  it("leaves another program's database as it is, unless the app opens it and hands it over", async () => {
    const path = join(scratchFolder(), 'theirs.db')
    new Database(path).exec('CREATE TABLE theirs (a)').close()
    const before = readFileSync(path)
    expect(() => new SqlitePersistence(path)).toThrow(/is not a Varve database/)
    expect(readFileSync(path).equals(before)).toBe(true)

    const db = new Database(path)
    await new SqlitePersistence(db).close()
    db.close()
    await new SqlitePersistence(path).close()
  })

  it("refuses an app's database that holds its text in UTF-16", () => {
    const db = new Database(':memory:')
    db.pragma("encoding = 'UTF-16le'")
    expect(() => new SqlitePersistence(db)).toThrow(/needs a database in UTF-8/)
  })

  it('says that the disk is full, writes nothing of what did not fit, and goes on afterwards', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const { db } = alice.store.storage
    db.pragma(`max_page_count = ${db.pragma('page_count', { simple: true }) + 5}`)
    await expect(postMany(alice, hash, 500)).rejects.toMatchObject({ code: 'STORAGE_FULL' })
    db.pragma('max_page_count = 1000000')
    await alice.post(hash, 'fits')
    expect([await alice.texts(), (await examine(alice.store)).problems]).toEqual([['fits'], []])
  })

  it('says that its folder is read-only, or missing', async () => {
    const folder = scratchFolder()
    chmodSync(folder, 0o555)
    // Root may write anywhere, so it becomes another user once the driver is loaded.
    const code = `new varve.SqlitePersistence(':memory:'); if (process.getuid() === 0) process.setuid(65534); new varve.SqlitePersistence(process.argv[1])`
    expect((await script(code, join(folder, 'a.db')).ended).stderr).toMatch(/a folder that may be written to/)
    expect(() => new SqlitePersistence(join(folder, 'none', 'a.db'))).toThrow(
      /directory does not exist|in a folder that may be written to/,
    )
  })

  it('waits for the disk at every commit if it is told to', () => {
    const levels = ['normal', 'full'].map(
      (durability) => new SqlitePersistence(join(scratchFolder(), 'a.db'), { durability }).db,
    )
    expect(levels.map((db) => db.pragma('synchronous', { simple: true }))).toEqual([1, 2])
    expect(levels.map((db) => db.pragma('fullfsync', { simple: true }))).toEqual([1, 1])
    for (const db of levels) db.close()
  })
})

it('a damaged key file is reported, without its content, and is never overwritten', async () => {
  const { path, uid } = await person('Alice')
  const damaged = readFileSync(`${path}.keys`, 'utf8').slice(0, -20)
  writeFileSync(`${path}.keys`, damaged)
  for (const call of [(store) => store.add('note', { uid }), (store) => store.identity.create({})]) {
    await expect(call(openStore(path))).rejects.toMatchObject({
      code: 'KEYSTORE_DAMAGED',
      message: expect.not.stringMatching(/[0-9a-f]{32}/),
    })
  }
  expect(readFileSync(`${path}.keys`, 'utf8')).toBe(damaged)
})
