import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { describe, expect, it, onTestFinished } from 'vitest'
import { SqlitePersistence } from 'varve'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { encodeHeader } from '../../../../core/format/changes/change.js'
import { encodeEnvelope } from '../../../../core/format/changes/envelope.js'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { toJson } from '../../../../core/values/json.js'
import { MAX_TIME } from '../../../../core/values/time.js'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { sha256Id } from '../../../../crypto/hash.js'
import { postMany } from '../../../support/network.js'
import { actingAs, ok, openStore, person, scratchFolder } from '../../../support/people.js'

const id = () => toId(randomBytes(32))
const count = (db, table) => db.prepare(`SELECT count(*) FROM ${table}`).pluck().get()

function open(path = join(scratchFolder(), 'a.db')) {
  const storage = new SqlitePersistence(path)
  onTestFinished(() => storage.close())
  return storage
}

describe('a compact table', () => {
  const table = { name: 'note', indexes: [] }

  it('shows SQL the same doc as a plain one, whatever form the document has', async () => {
    const rowWith = (shape, more = {}) => {
      const row = {
        hash: id(),
        uid: id(),
        parent: id(),
        createdAt: -5,
        updatedAt: MAX_TIME,
        tick: 0,
        keys: [],
        ...more,
      }
      const [hash, uid, parent] = [row.hash, row.uid, row.parent ?? ''].map(keyToBytes)
      return { ...row, doc: shape({ hash, uid }, { parent }, { createdAt: row.createdAt, updatedAt: row.updatedAt }) }
    }
    const short = [
      rowWith((ids, parent, times) => ({ ...ids, text: '{"\0é', raw: Buffer.of(255), ...parent, ...times })),
      rowWith((ids, parent, times) => ({ ...ids, ...parent, ...times })),
      rowWith((ids, _, times) => ({ ...ids, parent: 'its own', ...times }), { parent: undefined }),
    ]
    const whole = [
      rowWith(() => ({})),
      rowWith((ids, parent, times) => ({ ...ids, 7: 'comes first', ...parent, ...times })),
      rowWith((ids, parent, times) => ({ ...ids, ...parent, made: times.createdAt })),
      rowWith((ids, parent, times) => ({ ...ids, ...parent, ...times, updatedAt: 1 })),
      rowWith((ids, parent, times) => ({ ...ids, uid: Buffer.alloc(32), ...parent, ...times })),
      rowWith((ids, _, times) => ({ ...ids, ...times })),
    ]
    const rows = [...short, ...whole]
    const storage = open()
    storage.prepareTables([table], [], true)
    await storage.commit({ ...emptyCommit(), resetDocuments: [table], documents: [{ table, put: rows, remove: [] }] })

    const read = (column) => storage.db.prepare(`SELECT ${column} FROM note ORDER BY rowid`).pluck().all()
    expect(read('doc')).toEqual(rows.map(({ doc }) => toJson(doc)))
    expect(read('varve_doc = doc')).toEqual(rows.map((row) => Number(whole.includes(row))))
    expect(await storage.documents(table, [short[0].hash])).toEqual([short[0]])
  })

  it('is made by a store of format 2 alone, and a table keeps the form that it has', async () => {
    const generates = ({ storage }) => storage.db.pragma('table_xinfo(message)')[1].hidden > 0
    for (const [first, second] of [
      [1, 2],
      [2, 1],
    ]) {
      const alice = await person('Alice', { format: first })
      const hash = await alice.start()
      await alice.post(hash, 'one')
      const later = openStore(alice.path, { format: second })
      await later.registerType({ type: 'message', share: { ref: 'parent' } }, { indexes: ['text'] })
      await actingAs(later, alice.uid).post(hash, 'two')
      await alice.post(hash, 'three')
      expect(generates(later)).toBe(first === 2)
      const texts = later.storage.db.prepare(`SELECT doc ->> 'text' FROM message ORDER BY createdAt`).pluck()
      expect(texts.all()).toEqual(['one', 'two', 'three'])
    }
  })

  it('gets back an index that was dropped, when it is filled again', async () => {
    const storage = open()
    storage.prepareTables([table], [], true)
    storage.db.exec('DROP INDEX "varve_index note parent"')
    await storage.commit({ ...emptyCommit(), resetDocuments: [table] })
    expect(await storage.scanDocuments(table, { index: 'parent' }, { limit: 1, reverse: false })).toEqual([])
  })

  it("serves the app's indexes and triggers, and refuses to write while one of those could never fire", async () => {
    const alice = await person('Alice', { format: 2 })
    const { db } = alice.store.storage
    const hash = await alice.start()
    const trigger = (name, event) =>
      db.exec(`CREATE TRIGGER ${name} ${event} ON message BEGIN INSERT INTO seen VALUES (new.doc); END`)
    db.exec(`CREATE TABLE seen (doc); CREATE UNIQUE INDEX one_text ON message (doc ->> 'text')`)
    trigger('adding', 'BEFORE INSERT')
    const message = await alice.post(hash, 'one')
    await expect(alice.post(hash, 'one')).rejects.toMatchObject({ code: 'STORAGE_FAILED' })
    expect(db.prepare('SELECT doc FROM seen').all()).toEqual(db.prepare('SELECT doc FROM message').all())

    const edit = () => alice.store.edit(alice.uid, { hash: message }, { $set: { text: 'two' } })
    trigger('edited', 'AFTER UPDATE OF /* all of it */ "doc"')
    await expect(edit()).rejects.toThrow(/trigger "edited" would never fire.*"UPDATE" in place of/)
    db.exec('DROP TRIGGER edited; DROP TRIGGER adding; DELETE FROM seen')
    trigger('edited', 'AFTER UPDATE')
    await ok(edit())
    expect(db.prepare(`SELECT doc ->> 'text' FROM seen`).pluck().all()).toEqual(['two'])
  })
})

describe('the log', () => {
  it('gives back each header and time, and keeps a signer of format 2 once', async () => {
    const [space, signer, author] = [id(), id(), id()]
    const fields = { format: 2, space, signer, author, target: undefined, control: false, deps: [id()] }
    const terms = encodeEnvelope(randomBytes(20))
    const sound = Buffer.concat([randomBytes(64), terms])
    const entries = [
      ...[0, -1, MAX_TIME, -MAX_TIME].map((time) => ({ time })),
      { target: id(), deps: [id(), id()] },
      { author: id() },
      { format: 1 },
      { space: id() },
      { space: undefined, deps: [] },
      { claims: 7 },
      { payload: randomBytes(99) },
      { payload: null },
    ].map(({ time = 5, claims = time, payload = sound, ...more }, index) => {
      const header = encodeHeader({ ...fields, time, ...more }, sha256Id(terms))
      return { id: id(), space, index, time: claims, header, payload, placement: randomBytes(3) }
    })
    const storage = open()
    await storage.commit({ ...emptyCommit(), append: entries })
    expect(await storage.log(space, 0, 99)).toEqual(entries)
    expect(await storage.entries(entries.map((entry) => entry.id))).toEqual(entries)
    const stored = storage.db.prepare('SELECT length(header) FROM varve_log').pluck().all()
    expect(stored.map((length, i) => entries[i].header.length - length)).toEqual([
      ...Array(6).fill(128),
      ...Array(6).fill(0),
    ])
    expect(count(storage.db, 'varve_signers')).toBe(2)

    const evicted = [1, 6]
    await storage.commit({ ...emptyCommit(), evict: evicted.map((i) => entries[i]) })
    for (const i of evicted) entries[i].payload = null
    expect(await storage.log(space, 0, 99)).toEqual(entries)

    await storage.commit({ ...emptyCommit(), discard: entries.slice(5) })
    await storage.scrub('wipe')
    expect(count(storage.db, 'varve_signers')).toBe(1)
    expect(await storage.log(space, 0, 99)).toEqual(entries.slice(0, 5))
  })

  it('is read from a file without signers, read-only too, and its loss is damage', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    alice.store.storage.db.exec('DROP TABLE varve_signers')
    const db = new Database(alice.path, { readonly: true })
    onTestFinished(() => void db.close())
    const reading = new SqlitePersistence(db)
    expect(await reading.log(toId(hash), 0, 9)).toHaveLength(1)

    const writer = actingAs(openStore(alice.path, { format: 2 }), alice.uid)
    const space = await writer.start()
    await writer.post(space, 'one')
    expect(await reading.log(toId(space), 0, 9)).toEqual(await writer.store.storage.log(toId(space), 0, 9))
    expect((await examine(writer.store)).problems).toEqual([])
    writer.store.storage.db.exec('DELETE FROM varve_signers')
    expect((await examine(writer.store)).problems).not.toEqual([])
  })
})

it('sees that a record has moved, whoever moved it, though the same bytes were expected before', async () => {
  const path = join(scratchFolder(), 'a.db')
  const storage = open(path)
  const [first, second] = [Buffer.from('first'), Buffer.from('second')]
  const put = (who, value) => who.commit({ ...emptyCommit(), records: [['guard', value]] })
  const expectsFirst = () => storage.commit({ ...emptyCommit(), expect: [['guard', first]] })
  for (const mover of [storage, new SqlitePersistence(storage.db), open(path)]) {
    await put(storage, first)
    expect([await expectsFirst(), await expectsFirst()]).toEqual([true, true])
    await put(mover, second)
    expect([await expectsFirst(), await expectsFirst()]).toEqual([false, false])
  }
})

it('keeps a short message of format 2 in under 1,000 bytes', async () => {
  const alice = await person('Alice', { format: 2 })
  const hash = await alice.start()
  const pragma = (name) => alice.store.storage.db.pragma(name, { simple: true })
  const before = pragma('page_count')
  await postMany(alice, hash, 1000)
  expect(((pragma('page_count') - before) * pragma('page_size')) / 1000).toBeLessThan(1000)
})
