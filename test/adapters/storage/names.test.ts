// Every keyword and built-in name that each database lists, and JavaScript's, as a table, a field and a column.

import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { PostgresPersistence, SqlitePersistence, SurrealdbPersistence } from 'varve'
import { checkNames } from '../../../adapters/testing/name-cases.js'
import { emptyCommit } from '../../../core/ports/storage.js'
import { startPostgres } from '../../support/postgres.js'

const JAVASCRIPT = [Object, Array, Promise, Function].flatMap((kind) => Object.getOwnPropertyNames(kind.prototype))
const SURREALQL =
  `access after alter analyzer and any api array as asc assert at auth before begin break bucket by bytes cancel
  changefeed collate comment commit config contains content continue count create crypto database datetime db decimal
  default define delete desc diff drop duration else end event explain false fetch field file flexible float fn for from
  full function future geo geometry group http id if ignore in index info input insert inside int intersects into is kill
  let limit live math merge meta namespace noindex none not ns null number object omit on only option or order out outside
  parallel param parent parse patch permissions point rand range readonly rebuild record regex relate relation remove
  replace return schemafull schemaless scope search select sequence session set show since sleep split start string table
  then thing this throw time timeout token transaction true type unique unset update upsert use user uuid value values
  vector version when where with NaN Infinity`.split(/\s+/)

/** Leaves out what a schema may not name: Varve's own columns, reserved prefixes, and a second spelling of a word. */
async function check(storage, words) {
  onTestFinished(() => storage.close())
  const allowed = [...words, ...JAVASCRIPT].filter((word) =>
    /^(?!pg_|sqlite_|varve_|audit_log|__proto__)[a-z_]\w*$/i.test(word),
  )
  const names = [...new Map(allowed.map((word) => [word.toLowerCase(), word])).values()]
  expect(names.length).toBeGreaterThan(150)
  for (let at = 0; at < names.length; at += 20) {
    const some = names.slice(at, at + 20)
    await checkNames(storage, some)
    // SQLite reads its whole schema again at each ALTER.
    const documents = storage instanceof SqlitePersistence ? some : []
    await storage.commit({ ...emptyCommit(), dropTables: { documents, temporal: ['all_names'] } })
  }
}

test('SQLite', async () => {
  const storage = new SqlitePersistence(':memory:')
  const driver = dirname(createRequire(import.meta.url).resolve('better-sqlite3/package.json'))
  const source = readFileSync(join(driver, 'deps/sqlite3/sqlite3.c'), 'latin1')
  const keywords = [...source.matchAll(/testcase\( i==\d+ \); \/\* ([A-Z_]+) \*\//g)].map(([, word]) =>
    word.toLowerCase(),
  )
  expect(keywords).toContain('autoincrement')
  const list = (what) => storage.db.pragma(`${what}_list`).map(({ name }) => name)
  const pragmas = list('pragma').map((name) => `pragma_${name}`)
  await check(storage, [...keywords, ...list('function'), ...list('module'), ...list('collation'), ...pragmas])
})

test('PostgreSQL', { timeout: 120_000 }, async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  const storage = new PostgresPersistence(await server.createDatabase())
  await storage.ready()
  const { rows } = await storage.db.query(`SELECT word FROM pg_get_keywords()
    UNION SELECT typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace AND typelem = 0
    UNION SELECT attname FROM pg_attribute WHERE attnum < 0`)
  await check(
    storage,
    rows.map(({ word }) => word),
  )
})

test('SurrealDB', () => check(new SurrealdbPersistence('mem://'), SURREALQL))
