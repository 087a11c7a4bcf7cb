import { describe, expect, it, vi } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { pack, unpack } from '../../../../crypto/cbor.js'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { PREFIX } from '../../../../core/state/transactions/record-keys.js'
import { deletedKey } from '../../../../core/views/render/trash.js'
import { claimImportedTypes } from '../../../../adapters/cli/input/import-records.js'
import { eventually } from '../../../support/network.js'
import { ok, openStore, person } from '../../../support/people.js'

const CARD = '4111111111111234'
const card = { type: 'string', masking: { strategy: 'partial', visibleChars: 4 } }
const text = { type: 'string' }

async function holding(schema, fields) {
  const alice = await person('Alice')
  await alice.store.registerType(schema)
  const hash = await ok(alice.store.add(schema.type ?? schema, { uid: alice.uid, ...fields }))
  return { ...alice, hash, shown: async (store = openStore(alice.path)) => (await store.at(hash, hash)).card }
}

/** Leaves the catalog with only what release 0.1 kept there, and closes the store. */
async function asReleased(store, change = {}) {
  const { revision, types } = unpack((await store.storage.records([PREFIX.catalog]))[0])
  const old = types.map(({ rendering, schema, search }) => ({
    rendering,
    schema,
    search,
    filling: false,
    ...change[rendering.type],
  }))
  await store.storage.commit({
    ...emptyCommit(),
    records: [[PREFIX.catalog, pack({ revision: revision + 1, types: old })]],
  })
  await store.close()
}

const tables = (store) => store.storage.db.prepare(`SELECT name FROM sqlite_master WHERE type = 'table'`).pluck().all()

describe('a mask holds in another process', () => {
  it('whatever else the schema has', async () => {
    const fields = { card, zips: { type: 'array', items: { pattern: { type: 'string', pattern: /^\d+$/ } } } }
    const { shown } = await holding({ type: 'order', meta: { view: () => 1, route: /x/ }, fields }, { card: CARD })
    expect(await shown()).toBe('****1234')
  })

  it('after a registration by name with options, which keeps the indexes too', async () => {
    const { shown, path, store } = await holding({ type: 'order', fields: { card }, indexes: ['n'] }, { card: CARD })
    const other = openStore(path)
    for (const each of [other, store]) await each.registerType('order', { search: () => ({}) })
    expect([await shown(), await shown(other), await shown(store)]).toEqual(Array(3).fill('****1234'))
    expect((await store.internals.types.rendering('order')).table.indexes).toEqual(['n'])
  })

  it('whose own schema is older, and after the type is unregistered', async () => {
    const { shown, path, store } = await holding({ type: 'order', fields: { card: text } }, { card: CARD })
    const newer = openStore(path)
    await newer.registerType({ type: 'order', fields: { card } })
    expect(await shown(store)).toBe('****1234')
    await newer.unregisterType('order')
    expect(await shown()).toBe('****1234')
    await newer.registerType('order')
    expect(await shown()).toBe('****1234')
  })

  it('where the release kept no schema: all is masked until one is given, but not from a program that names the type', async () => {
    const { shown, path, store } = await holding('order', { card: CARD })
    await asReleased(store)
    const [tool, warnings] = [openStore(path), []]
    tool.on('warning', ({ code }) => warnings.push(code))
    await tool.internals.types.adopt('order')
    expect([await shown(tool), await shown(tool), warnings]).toEqual(['****', '****', ['SCHEMA_UNKNOWN']])
    for (const options of [undefined, { search: () => ({}) }]) {
      const app = openStore(path)
      await app.registerType('order', options)
      expect([await shown(app), await shown(tool)]).toEqual([CARD, '****'])
    }
    await openStore(path).registerType({ type: 'order' })
    expect(await shown(tool)).toBe(CARD)
  })

  it.each([
    ['nothing else', undefined, CARD],
    ["another type, which is an app's", { type: 'invoice' }, '****'],
    ["an app's index on them", { type: 'order', indexes: ['n'] }, '****'],
    ["an app's search of them", { type: 'order', search: () => ({}) }, '****'],
  ])('unless the release stored imports, and %s', async (_, schema, expected) => {
    const { shown, path, store, uid } = await holding('order', { card: CARD })
    await store.registerType('collection')
    await ok(store.add('collection', { uid, write: { $child: { order: { $create: '^uid' } } } }))
    if (schema) await store.registerType(schema)
    await asReleased(store, { order: { schema: undefined }, invoice: { schema: undefined } })
    await claimImportedTypes(openStore(path))
    expect(await shown()).toBe(expected)
  })

  it('where the release lost a schema that there must have been, a name is not enough', async () => {
    const schema = { type: 'order', fields: { card }, indexes: ['n'] }
    const { shown, path, store } = await holding(schema, { card: CARD })
    await asReleased(store, { order: { schema: undefined } })
    await openStore(path).registerType('order', { search: () => ({}) })
    expect(await shown()).toBe('****')
    await openStore(path).registerType(schema)
    expect(await shown()).toBe('****1234')
  })
})

describe('a store from the release', () => {
  it('gets new index keys and words from its rows, though its log is in an archive', async () => {
    const alice = await person('Alice')
    const { store, uid, path } = alice
    const schema = {
      type: 'message',
      fields: { on: { type: 'date' } },
      indexes: ['on'],
      search: ({ text }) => ({ text }),
    }
    await store.registerType({ type: 'message', indexes: ['on'] })
    const hash = await alice.post(await alice.start(), 'ユーザーID', { on: new Date(5) })
    const before = JSON.stringify(await store.query('message'))
    await store.storage.commit({ ...emptyCommit(), evict: await store.storage.entries([toId(hash)]) })
    await asReleased(store, { message: { search: 'x'.repeat(32), schema: { type: 'message', fields: schema.fields } } })

    const next = new store.constructor({ storage: new store.storage.constructor(path) })
    const where = { on: 5, uid }
    expect(await next.count('message', { where })).toBe(1)
    next.registerType(schema)
    expect([JSON.stringify(await next.query('message', { where })), await next.find('ID')]).toEqual([before, [hash]])
    expect((await next.internals.types.rendering('message')).table.forms).toEqual(['date'])
    await next.close()
  })

  it('lists what was deleted before', async () => {
    const { store, hash, edit } = await holding('note', {})
    await edit(hash, { $delete: true })
    await store.storage.commit({ ...emptyCommit(), records: [[deletedKey('note', toId(hash)), undefined]] })
    expect(await store.query('note', { deleted: true })).toMatchObject([{ hash }])
  })
})

describe('two versions of an app on one store', () => {
  const crew = (items) => ({ crew: { type: 'array', temporal: { table: 'crew_log', key: 'name' }, items } })
  const v1 = { type: 'trip', indexes: ['town'], fields: crew({ name: text }), search: ({ town }) => ({ town }) }
  const v2 = {
    ...v1,
    indexes: ['n', 'town'],
    render: { createdAt: 'made' },
    fields: crew({ name: text, job: text }),
    search: ({ note }) => ({ note }),
  }
  const trip = { town: 'Oulu', note: 'ferry', crew: [{ name: 'a', job: 'cook' }] }

  it('each read all documents in their own way, whichever wrote them or started last', async () => {
    const { store: old, uid, path, hash } = await holding(v1, trip)
    const [results, errors] = [[], []]
    old.watch(
      'trip',
      { where: { town: 'Oulu' } },
      (docs) => results.push(docs),
      (error) => errors.push(error),
    )
    const next = openStore(path)
    await next.registerType(v2)
    for (const store of [next, old]) await ok(store.add('trip', { uid, ...trip }))
    await eventually(() => results.at(-1)?.length).toBe(3)
    expect([errors, results.flat().filter((doc) => 'made' in doc || !doc.createdAt)]).toEqual([[], []])
    expect([(await next.find('ferry')).length, (await old.find('oulu')).length]).toEqual([3, 3])

    await openStore(path).registerType(v1)
    expect((await next.find('ferry')).length).toBe(3)
    const doc = await next.get(hash)
    expect([doc.made > 0, await next.query('trip', { limit: 1 }), await ok(next.save(uid, hash, doc))]).toEqual([
      true,
      [doc],
      hash,
    ])
    expect((await next.temporal('crew_log')).map(({ job }) => job)).toEqual(['cook', 'cook', 'cook'])
  })

  it('a query that the other overtakes with a new layout reads again', async () => {
    const { store, path } = await holding(v2, trip)
    const scan = store.storage.scanDocuments.bind(store.storage)
    vi.spyOn(store.storage, 'scanDocuments').mockImplementationOnce(async (...parameters) => {
      await openStore(path).registerType(v1)
      return scan(...parameters)
    })
    expect(await store.query('trip', { where: { town: 'Oulu' } })).toHaveLength(1)
  })

  it('the index is made again for a new searchVersion or other words, and not for other source text', async () => {
    const by = (field) => (doc) => ({ all: doc[field] })
    const { store, hash } = await holding({ type: 'trip', search: by('town') }, trip)
    store.registerType('trip', { search: by('note') })
    expect([await store.find('ferry'), await store.find('oulu')]).toEqual([[hash], []])
    await store.registerType('trip', { search: by('town'), searchVersion: 1 })
    const search = vi.fn(by('note'))
    await store.registerType('trip', { search, searchVersion: 1 })
    expect([await store.find('oulu'), search.mock.calls]).toEqual([[hash], []])
    store.registerType('trip', { search, searchVersion: 2 })
    expect(await store.find('ferry')).toEqual([hash])
  })
})

describe('a name that an earlier version took', () => {
  const crew = { crew: { type: 'array', temporal: { table: 'crew_log', key: 'name' }, items: { name: text } } }

  it('is freed by unregistering, which keeps the documents', async () => {
    const { path, hash, uid } = await holding({ type: 'Task', fields: crew, search: () => ({ a: 'word' }) }, {})
    const store = openStore(path)
    await expect(store.registerType('task')).rejects.toThrow(/unregisterType\("Task"\)/)
    store.unregisterType('Task')
    store.registerType('task')
    await ok(store.add('task', { uid }))
    expect([await store.count('task'), await store.find('word'), (await store.get(hash)).hash]).toEqual([1, [], hash])
    expect(tables(store).filter((name) => /task|crew/i.test(name))).toEqual(['task'])
    await expect(store.query('Task')).rejects.toMatchObject({ code: 'UNKNOWN_TYPE' })
    store.registerType('Task', { table: 'old_tasks' })
    expect(await store.query('Task')).toMatchObject([{ hash }])
    expect(() => store.unregisterType('identity')).toThrow(/engine's own/)
  })

  it.each([[[0, 1]], [[1, 0]]])('passes to another type, in the order %j', async (order) => {
    const { path, uid } = await holding({ type: 'Task', fields: crew }, { crew: [{ name: 'old' }] })
    const store = openStore(path)
    const schemas = [
      { type: 'Task', table: 'old_tasks' },
      { type: 'task', fields: crew },
    ]
    await Promise.all(order.map((i) => store.registerType(schemas[i])))
    await ok(store.add('task', { uid, crew: [{ name: 'new' }] }))
    expect([await store.count('Task'), await store.count('task')]).toEqual([1, 1])
    expect(await store.temporal('crew_log')).toMatchObject([{ name: 'new' }])
  })
})
