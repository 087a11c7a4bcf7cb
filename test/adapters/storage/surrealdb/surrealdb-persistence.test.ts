import { execFile } from 'node:child_process'
import { mkdtempSync, readdirSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inspect, promisify } from 'node:util'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import {
  SurrealdbPersistence,
  type SurrealdbOptions,
} from '../../../../adapters/storage/surrealdb/surrealdb-persistence.js'
import { removeFolder } from '../../../support/people.js'
import { bytes, commit, id, increment, row } from '../samples.js'
import { PASSWORD, standInServer } from './stand-in-server.js'

const root = mkdtempSync(join(tmpdir(), 'varve-surrealdb-'))
const folder = () => mkdtempSync(join(root, 'store-'))
const notes = { name: 'notes', indexes: [] }
afterAll(() => removeFolder(root))

async function open(url: string, options?: SurrealdbOptions) {
  const storage = new SurrealdbPersistence(url, options)
  onTestFinished(() => storage.close())
  await storage.ready()
  return storage
}

async function countUp(url: string) {
  const program = fileURLToPath(new URL('count-up.ts', import.meta.url))
  return (await promisify(execFile)(process.execPath, ['--import', 'tsx', program, url], { timeout: 25_000 })).stdout
}

describe('embedded', () => {
  test('a program exits after close, and its folder opens again in the same process and in another', async () => {
    const url = `surrealkv://${folder()}/data`
    const first = await open(url)
    await first.commit(increment(0))
    await first.close()
    expect(await countUp(url)).toBe('2\n3\n')
    expect(await (await open(url)).records(['counter'])).toEqual([bytes(3)])
  })

  test('a folder that another process holds is refused, with the reason', async () => {
    const url = `surrealkv://${folder()}/data`
    await open(url)
    await expect(countUp(url)).rejects.toThrow(/Another process has .* open/)
  })

  test('a path is taken as it is written, and its keys lie beside it', async () => {
    const parent = folder()
    const storage = await open(`surrealkv://${parent}/my données #1`)
    await storage.defaultKeystore().secret('peer')
    expect(
      readdirSync(parent)
        .filter((name) => !name.endsWith('.lock'))
        .sort(),
    ).toEqual(['my données #1', 'my données #1.keys'])
  })

  test('a record has its hash and a nested doc, and what SurrealDB would alter comes back whole', async () => {
    const storage = await open('mem://')
    const doc = { z: '\ufeffmark', born: new Date(-1001), far: new Date(8.64e15), tags: { a: [1] }, ['__proto__']: 1 }
    await storage.commit(
      commit({ resetDocuments: [notes], documents: [{ table: notes, put: [row(1, doc)], remove: [] }] }),
    )
    const [found] = await storage.db.query<[unknown[]]>(
      `SELECT VALUE doc.tags FROM notes WHERE hash = $hash AND doc.born < d'1970-01-01'`,
      {
        hash: Buffer.from(id(1), 'latin1'),
      },
    )
    expect(found).toEqual([{ a: [1] }])
    expect(Object.entries((await storage.documents(notes, [id(1)]))[0]!.doc)).toEqual(Object.entries(doc))
  })

  test('a table of the app’s own is never emptied to make room for a type', async () => {
    const storage = await open('mem://')
    await storage.db.query('CREATE notes SET mine = 7')
    await expect(storage.commit(commit({ resetDocuments: [notes] }))).rejects.toMatchObject({ code: 'TABLE_TAKEN' })
    expect(await storage.db.query('SELECT VALUE mine FROM notes')).toEqual([[7]])
  })

  test('a store of a later format is refused', async () => {
    const url = `surrealkv://${folder()}/data`
    const storage = await open(url)
    await storage.db.query('UPDATE varve_store:head SET format += 1')
    await storage.close()
    await expect(open(url)).rejects.toMatchObject({ code: 'UNKNOWN_FORMAT' })
  })

  test('a URL of another kind, and db before the store is open, are explained', () => {
    expect(() => new SurrealdbPersistence('./data')).toThrow('takes surrealkv://FOLDER')
    expect(() => new SurrealdbPersistence('mem://').db).toThrow('await store.storage.ready()')
  })
})

describe('by URL, on a stand-in for a server', () => {
  async function serve() {
    const server = await standInServer(folder())
    onTestFinished(() => server.close())
    return server
  }

  test.each(['before', 'after'] as const)(
    'a connection that dies just %s a commit runs gives one commit, reported as done',
    async (when) => {
      const server = await serve()
      const storage = await open(server.url)
      server.cutNextCommit(when)
      expect(await storage.commit(increment(0))).toBe(true)
      expect(server.cuts()).toBe(1)
      expect(await storage.db.query('SELECT VALUE commits FROM varve_store')).toEqual([[1]])
    },
  )

  test('a program exits after close', async () => {
    expect(await countUp((await serve()).url)).toBe('1\n2\n')
  })

  test('a wrong password and an absent server are reported at once, with no password shown', async () => {
    const server = await standInServer(folder())
    const failure = (url: string) => open(url).catch((error: unknown) => error)
    const refused = await failure(server.url.replace(PASSWORD, 's3cret'))
    await server.close()
    const absent = await failure(server.url)
    expect([refused, absent]).toMatchObject([{ code: 'STORAGE_FAILED' }, { code: 'STORAGE_UNAVAILABLE' }])
    expect(inspect([refused, absent, new SurrealdbPersistence(server.url)], { depth: 9 })).not.toMatch(
      /s3cret|in-password/,
    )
  })
})
