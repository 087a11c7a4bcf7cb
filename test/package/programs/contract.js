// Runs the storage and keystore contracts on this runtime's SQLite, and uses its handle as an app would.

import assert from 'node:assert/strict'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { DocumentStore, FileKeystore, SqlitePersistence } from 'varve'
import { keystoreContract, optionalStorageContract, storageContract } from 'varve/testing'

const folder = mkdtempSync('contract-')
const cases = [
  ...[...storageContract, ...optionalStorageContract].map((each) => [each, SqlitePersistence]),
  ...keystoreContract.map((each) => [each, FileKeystore]),
]
for (const [i, [{ name, run }, Kind]] of cases.entries()) {
  await run({ open: () => new Kind(join(folder, `${i}.db`)) }).catch((cause) => {
    throw new Error(`${name}: ${cause.message}`, { cause })
  })
}

const { DatabaseSync } = await import('node:sqlite')
const own = new DatabaseSync(join(folder, 'own.db'))
for (const source of [join(folder, 'app.db'), ':memory:', own]) {
  const store = new DocumentStore({ storage: new SqlitePersistence(source) })
  const { db } = store.storage
  const items = { key: { type: 'string' }, amount: { type: 'number' } }
  const table = { table: 'lines', key: 'key' }
  await store.registerType({ type: 'order', fields: { lines: { type: 'array', items, temporal: table } } })
  const { uid } = await store.identity.create({ name: 'Ann' })
  // Some drivers cut text at a NUL, and refuse a whole number that is beyond 2^53.
  const line = { key: 'a\0b', amount: 2 ** 60 }
  const [errors, hash] = await store.add('order', { uid, lines: [line] })
  assert.equal(errors, null)
  const [{ key, amount }] = await store.temporal('lines', { docHash: hash })
  assert.deepEqual({ key, amount }, line)

  assert.deepEqual(db.prepare('SELECT hash FROM "order" WHERE uid = :uid').all({ uid }), [{ hash }])
  db.exec(`CREATE TABLE mine (n); CREATE UNIQUE INDEX one_number ON "order" (doc ->> 'number')`)
  const insert = db.transaction((numbers) => numbers.forEach((n) => db.prepare('INSERT INTO mine VALUES (?)').run(n)))
  insert([1, 2])
  assert.throws(() => insert([3, Symbol()]))
  for (const number of db.prepare('SELECT n FROM mine').pluck().iterate()) await store.add('order', { uid, number })
  await assert.rejects(store.add('order', { uid, number: 2 }), { code: 'STORAGE_FAILED' })
  assert.equal(await store.count('order'), 3)
  await store.storage.scrub()
  await store.close()
}
assert.equal(own.prepare('SELECT count(*) AS n FROM "order"').get().n, 3)
own.close()
assert.throws(() => new SqlitePersistence(own), { code: 'INVALID_ARGUMENT' })
assert.throws(() => new SqlitePersistence('package.json'), { code: 'NOT_A_STORE' })
assert.throws(() => new SqlitePersistence(join(folder, 'none', 'a.db')), { code: 'STORAGE_UNAVAILABLE' })
console.log(`${cases.length} cases hold`)
