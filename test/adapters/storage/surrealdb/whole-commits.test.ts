// A commit on SurrealDB is whole or absent, however large it is and whenever the process ends.

import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SurrealdbPersistence } from 'varve'
import { scratchFolder } from '../../../support/people.js'
import { bytes, commit, id, row } from '../samples.js'
import { silentProxy } from '../silent-proxy.js'
import { standInServer } from './stand-in-server.js'

vi.setConfig({ testTimeout: 120_000 })
const notes = { name: 'notes', indexes: [] }

async function open(url, options?) {
  const storage = new SurrealdbPersistence(url, options)
  onTestFinished(() => storage.close())
  await storage.ready()
  return storage
}

async function afterExit(size) {
  const folder = scratchFolder()
  const program = fileURLToPath(new URL('write-and-exit.ts', import.meta.url))
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', program, folder, size])
  const storage = await open(`surrealkv://${folder}`)
  const keys = async (from, to, reverse) =>
    (await storage.scanRecords({ from, to, limit: 999, reverse })).map(([key]) => key)
  return { commits: Number(stdout), keys, storage }
}

test("the commit that fills the engine's memory table outlives an exit, with its deletions", async () => {
  const { commits, keys, storage } = await afterExit('small')
  expect(await keys('k', 'l', true)).toHaveLength(commits)
  expect(await keys('l', 'm', false)).toEqual([`last${commits - 1}`])
  expect([...(await storage.log(id('a'), 0, 1))[0].placement]).toEqual([commits - 1])
})

test('a large commit that an exit cut short is whole when the store opens again', async () => {
  expect(await (await afterExit('large')).keys('k', 'l', true)).toHaveLength(40)
})

test("neither the app's own query nor another node sees part of a large commit", async () => {
  const server = await standInServer(scratchFolder())
  onTestFinished(() => server.close())
  const embedded = await open(`surrealkv://${scratchFolder()}?sync=never`)
  const other = await open(server.url)
  const readers = [
    [embedded, async () => (await embedded.db.query('count(SELECT VALUE id FROM notes)'))[0]],
    [await open(server.url), () => other.countDocuments(notes, { index: 'uid' })],
  ]
  for (const [writer, count] of readers) {
    await writer.commit(commit({ resetDocuments: [notes] }))
    const put = Array.from({ length: 10 }, (_, n) => ({ ...row(n), doc: { text: 'x'.repeat(1_000_000) } }))
    let done = false
    const writing = writer
      .commit(commit({ documents: [{ table: notes, put, remove: [] }] }))
      .finally(() => (done = true))
    const seen = new Set([0])
    while (!done) seen.add(await count())
    expect([await writing, [...seen.add(await count())]]).toEqual([true, [0, 10]])
  }
})

test('a table with more records than one transaction deletes is emptied, and filled in the same commit', async () => {
  const storage = await open(`surrealkv://${scratchFolder()}?sync=never`)
  await storage.commit(commit({ resetDocuments: [notes] }))
  await storage.db.query('CREATE |notes:16000| RETURN NONE')
  await storage.commit(commit({ resetDocuments: [notes], documents: [{ table: notes, put: [row(1)], remove: [] }] }))
  expect(await storage.db.query('count(SELECT VALUE id FROM notes); count(SELECT * FROM varve_journal)')).toEqual([
    1, 0,
  ])
})

test('when the connection to a server falls silent, a write goes through a new one, and closing ends', async () => {
  const server = await standInServer(scratchFolder())
  onTestFinished(() => server.close())
  const proxy = await silentProxy(server.url)
  const storage = await open(proxy.url, { timeout: 1000 })
  proxy.silence()
  expect(await storage.commit(commit({ records: [['a', bytes(1)]] }))).toBe(true)
  proxy.silence()
  await storage.close()
})
