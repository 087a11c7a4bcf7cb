// An app's own indexes, keys, triggers and views on the rendered tables, and its own reads.

import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { DocumentStore, MemoryKeystore, PostgresPersistence, SqlitePersistence, SurrealdbPersistence } from 'varve'
import { ok, person, scratchFolder } from '../../support/people.js'
import { startPostgres } from '../../support/postgres.js'

const PATIENTLY = { timeout: 20_000 }
const tags = { type: 'array', temporal: { table: 'label_tags', key: 'tag' }, items: { tag: { type: 'string' } } }
const label = { type: 'label', fields: { tags } }
let server
beforeAll(async () => void (server = await startPostgres()))
afterAll(() => server.stop())

/** A store with the app's definitions, which takes the changes of a writer on a plain one. */
async function pair(storage) {
  const store = new DocumentStore({ storage, keystore: new MemoryKeystore() })
  onTestFinished(() => store.close())
  const warnings = []
  store.on('warning', (warning) => warnings.push(warning))
  const writer = await person('Alice')
  for (const each of [store, writer.store]) await each.registerType(label)
  const add = (name, more = {}) => ok(writer.store.add('label', { uid: writer.uid, name, ...more }))
  const sync = async () => store.importBundle(await writer.store.exportBundle(), { backup: true })
  const names = async () => (await store.query('label')).map(({ name }) => name).sort()
  return { store, writer, warnings, add, sync, names }
}

describe.each([
  {
    name: 'SQLite',
    open: async () => new SqlitePersistence(join(scratchFolder(), 'a.db')),
    run: async ({ db }, sql) => (/^SELECT/.test(sql) ? db.prepare(sql).all() : db.exec(sql)),
    bytes: 'BLOB',
    trigger: `CREATE TRIGGER veto BEFORE INSERT ON label WHEN new.doc ->> 'name' = 'bad' BEGIN SELECT RAISE(ROLLBACK, 'vetoed'); END`,
  },
  {
    name: 'PostgreSQL',
    open: async () => new PostgresPersistence(await server.createDatabase()),
    run: async ({ db }, sql) => (await db.query(sql)).rows,
    bytes: 'bytea',
    trigger: `CREATE FUNCTION veto() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE check_violation USING MESSAGE = 'vetoed'; END $$;
      CREATE TRIGGER veto BEFORE INSERT ON label FOR EACH ROW WHEN (new.doc ->> 'name' = 'bad') EXECUTE FUNCTION veto()`,
  },
])('on $name', ({ open, run, bytes, trigger }) => {
  const UNIQUE = `CREATE UNIQUE INDEX one_name ON label ((doc ->> 'name'))`

  test('a row that breaks a unique index is left out and named, and is written once the clash is gone', async () => {
    const { store, writer, warnings, add, sync, names } = await pair(await open())
    await run(store.storage, UNIQUE)
    const first = await add('urgent')
    await sync()
    const second = await add('urgent', { tags: [{ tag: 'a' }] })
    await writer.edit(second, { $push: { tags: { tag: 'b' } } })
    for (const name of 'abc') await add(name)
    await sync()
    expect(await names()).toEqual(['a', 'b', 'c', 'urgent'])
    expect(warnings).toMatchObject([{ code: 'ROW_UNWRITTEN', type: 'label', hash: second.toString('hex') }])
    expect((await store.history(second)).pagination.total).toBe(2)

    await writer.edit(first, { $set: { name: 'old' } })
    await sync()
    await expect.poll(names, PATIENTLY).toEqual(['a', 'b', 'c', 'old', 'urgent'])
    expect([(await store.temporal('label_tags')).length, warnings.length]).toEqual([2, 1])
  })

  test.each(['', 'DEFERRABLE INITIALLY DEFERRED'])(
    'a foreign key %s keeps a deleted row until the app lets go',
    async (when) => {
      const { store, writer, warnings, add, sync, names } = await pair(await open())
      const hash = await add('pinned')
      await sync()
      await run(
        store.storage,
        `CREATE TABLE pins (label ${bytes} REFERENCES label (hash) ${when}); INSERT INTO pins SELECT hash FROM label`,
      )
      await writer.edit(hash, { $delete: true })
      await add('other')
      await sync()
      expect([await names(), warnings.length]).toEqual([['other', 'pinned'], 1])
      await run(store.storage, 'DELETE FROM pins')
      await expect.poll(names, PATIENTLY).toEqual(['other'])
    },
  )

  test('a trigger, or an index on a temporal table, holds back only the document that it refuses', async () => {
    const { store, warnings, add, sync, names } = await pair(await open())
    await run(store.storage, `${trigger}; CREATE UNIQUE INDEX one_tag ON label_tags (tag)`)
    await add('first', { tags: [{ tag: 'a' }] })
    await sync()
    await Promise.all([add('second', { tags: [{ tag: 'a' }] }), add('bad'), add('good')])
    await sync()
    expect(await names()).toEqual(['first', 'good'])
    expect(warnings.map(({ message }) => /vetoed/.test(message)).sort()).toEqual([false, true])
  })

  test("the app's own write fails and leaves nothing, and those beside it go through", async () => {
    const { store, names } = await pair(await open())
    await run(store.storage, UNIQUE)
    const { uid } = await store.identity.create({ name: 'Bob' })
    const results = await Promise.allSettled(['a', 'a', 'b'].map((name) => store.add('label', { uid, name })))
    expect(results.map(({ reason }) => reason?.code)).toEqual([undefined, 'STORAGE_FAILED', undefined])
    await run(store.storage, 'DROP INDEX one_name')
    await store.registerType({ ...label, indexes: ['name'] })
    expect(await names()).toEqual(['a', 'b'])
  })

  test.each([
    ['VIEW', 'AS SELECT doc FROM label'],
    ['TABLE', `(label ${bytes} REFERENCES label (hash))`],
  ])("the app's %s keeps a table from being renamed or unregistered, and the type works on", async (kind, rest) => {
    const { store, add, sync, names } = await pair(await open())
    const searched = { ...label, search: ({ name }) => ({ name }) }
    await store.registerType(searched)
    const hash = await add('one')
    await sync()
    await run(store.storage, `CREATE ${kind} mine ${rest}`)
    for (const change of [
      () => store.registerType({ ...searched, table: 'moved' }),
      () => store.unregisterType('label'),
    ]) {
      await expect(change()).rejects.toMatchObject({ code: 'TABLE_IN_USE' })
      expect([await names(), await store.find('one')]).toEqual([['one'], [hash]])
    }
    await run(store.storage, `DROP ${kind} mine`)
    await store.registerType({ ...searched, table: 'moved' })
    expect(await run(store.storage, 'SELECT 1 FROM moved')).toHaveLength(1)
  })

  test("a change of indexes or columns keeps the app's indexes, views, triggers and referring rows", async () => {
    const { store, add, sync, names } = await pair(await open())
    const sql = (text) => run(store.storage, text)
    const withSize = (type) => ({ tags: { ...tags, items: { ...tags.items, size: { type } } } })
    await store.registerType({ type: 'label', fields: withSize('string'), indexes: ['a', 'b'] })
    await add('one', { tags: [{ tag: 'a', size: 2 }] })
    await sync()
    await sql(`${UNIQUE}; ${trigger}; CREATE VIEW report AS SELECT * FROM label; CREATE VIEW sizes AS SELECT tag, size FROM label_tags;
      CREATE TABLE pins (label ${bytes} REFERENCES label (hash) ON DELETE CASCADE); INSERT INTO pins SELECT hash FROM label`)
    for (const indexes of [[], ['name', 'b', 'c']])
      await store.registerType({ type: 'label', fields: withSize('number'), indexes })
    await Promise.all([add('one'), add('bad')])
    await sync()
    expect([await names(), await store.count('label', { where: { name: 'one' } })]).toEqual([['one'], 1])
    for (const table of ['report', 'sizes', 'pins']) expect(await sql(`SELECT 1 FROM ${table}`)).toHaveLength(1)
    expect(await sql('SELECT size FROM label_tags')).toEqual([{ size: 2 }])
    await expect(sql(`INSERT INTO pins VALUES ('x')`)).rejects.toThrow(/foreign key/i)
  })
})

test("on SurrealDB, the app's event outlives a change of indexes, and holds back only the document that it refuses", async () => {
  const { store, warnings, add, sync, names } = await pair(new SurrealdbPersistence('mem://'))
  await store.storage.db.query(`DEFINE EVENT veto ON label WHEN $after.doc.name = 'bad' THEN { THROW 'vetoed' }`)
  await store.registerType({ ...label, indexes: ['name'] })
  await Promise.all([add('bad'), add('good')])
  await sync()
  expect([await names(), warnings.map(({ code }) => code)]).toEqual([['good'], ['ROW_UNWRITTEN']])
  await store.storage.db.query('REMOVE EVENT veto ON label')
  await expect.poll(names, PATIENTLY).toEqual(['bad', 'good'])
})

describe('on SQLite', () => {
  test('no constraint keeps a member from being removed', async () => {
    const [alice, bob] = [await person('Alice'), await person('Bob')]
    await bob.leak(alice)
    const hash = await alice.start([[bob, 'member']])
    alice.store.storage.db.exec(
      `CREATE TRIGGER veto BEFORE UPDATE ON discussion_members BEGIN SELECT RAISE(ABORT, 'no'); END`,
    )
    await alice.remove(hash, bob)
    expect((await alice.store.history(hash)).pagination.total).toBe(2)
  })

  test('rows that an earlier run left out are written by the next', async () => {
    const path = join(scratchFolder(), 'a.db')
    const { store, add, sync } = await pair(new SqlitePersistence(path))
    store.storage.db.exec(`CREATE UNIQUE INDEX one_name ON label (doc ->> 'name')`)
    await Promise.all([add('same'), add('same')])
    await sync()
    await store.close()
    const next = await pair(new SqlitePersistence(path))
    next.store.storage.db.exec('DROP INDEX one_name')
    await next.store.identity.create({ name: 'Bob' })
    await expect.poll(next.names, PATIENTLY).toEqual(['same', 'same'])
  })

  test.each(['a.db', ':memory:'])('the app may write while it iterates over %s', async (name) => {
    const { store } = await pair(new SqlitePersistence(name === 'a.db' ? join(scratchFolder(), name) : name))
    const { uid } = await store.identity.create({ name: 'Bob' })
    await ok(
      store.addMany('label', [
        { uid, n: 0 },
        { uid, n: 0 },
      ]),
    )
    for (const { hash } of store.storage.db.prepare('SELECT hash FROM label').iterate())
      await ok(store.edit(uid, { hash }, { $inc: { n: 1 } }))
    expect(await store.count('label', { where: { n: 1 } })).toBe(2)
  })

  test("the app's read transaction stops no write, though another handle has written since, and its own write does", async () => {
    const alice = await person('Alice')
    const other = new DocumentStore({ storage: new SqlitePersistence(alice.path) })
    onTestFinished(() => other.close())
    const { db } = alice.store.storage
    db.exec('BEGIN; SELECT * FROM discussion')
    for (const store of [other, alice.store]) await ok(store.add('discussion', { uid: alice.uid }))
    expect(await alice.store.count('discussion')).toBe(2)
    db.exec('COMMIT; BEGIN IMMEDIATE')
    await expect(alice.store.add('discussion', { uid: alice.uid })).rejects.toMatchObject({ code: 'STORAGE_BUSY' })
    db.exec('ROLLBACK')
  })
})
