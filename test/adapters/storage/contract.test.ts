import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { FileKeystore, MemoryKeystore, PostgresPersistence, SqlitePersistence, SurrealdbPersistence } from 'varve'
import { keystoreContract, optionalStorageContract, storageContract as required } from 'varve/testing'
import { scratchFolder } from '../../support/people.js'
import { startPostgres } from '../../support/postgres.js'

const storageContract = [...required, ...optionalStorageContract]

function keepsTheContract(contract, create) {
  for (const { name, run } of contract) it(name, async () => run({ open: await create(scratchFolder()) }))
}

describe('SQLite', () =>
  keepsTheContract(storageContract, (folder) => () => new SqlitePersistence(join(folder, 'a.db'))))

describe('SurrealDB', () =>
  keepsTheContract(storageContract, (folder) => () => new SurrealdbPersistence(`surrealkv://${join(folder, 'data')}`)))

describe('PostgreSQL', () => {
  let server
  beforeAll(async () => void (server = await startPostgres()))
  afterAll(() => server?.stop())
  keepsTheContract(storageContract, async (keysDir) => {
    const url = await server.createDatabase()
    return () => new PostgresPersistence(url, { keysDir })
  })
})

describe('the file keystore', () =>
  keepsTheContract(keystoreContract, (folder) => () => new FileKeystore(join(folder, 'keys'))))

describe('the memory keystore', () =>
  keepsTheContract(keystoreContract, () => {
    const keystore = new MemoryKeystore()
    return () => keystore
  }))

describe('the suite', () => {
  it('fails an adapter that ignores what a commit expects', async () => {
    const careless = new SqlitePersistence(':memory:')
    const commit = careless.commit.bind(careless)
    careless.commit = (parts) => commit({ ...parts, expect: [] })
    await expect(
      storageContract.find(({ name }) => /expects/.test(name)).run({ open: () => careless }),
    ).rejects.toThrow(/a stale commit/)
  })
})
