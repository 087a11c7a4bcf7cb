import { expect, onTestFinished, test } from 'vitest'
import { DocumentStore, PostgresPersistence } from '../../../../adapters/platform/node/index.js'
import { ok, scratchFolder } from '../../../support/people.js'
import { startPostgres } from '../../../support/postgres.js'

const ROUNDS = 30

test('two stores write the same and different spaces through a crash of the server, and nothing is lost or doubled', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  const [url, keysDir] = [await server.createDatabase(), scratchFolder()]
  const stores = [0, 1].map(() => {
    const store = new DocumentStore({ storage: new PostgresPersistence(url, { keysDir }) })
    onTestFinished(() => store.close())
    store.registerType('counter')
    return store
  })
  const { uid } = await stores[0].identity.create({ name: 'ann' })
  const add = (store) => ok(store.add('counter', { uid, n: 0, share: { self: true } }))
  const shared = await add(stores[0])
  const own = await Promise.all(stores.map(add))
  let watched: unknown[] = []
  stores[1].watch('counter', {}, (docs) => (watched = docs.map((doc) => doc.n)))

  let restart: Promise<void> | undefined
  const countUp = async (store, hash) => {
    for (let round = 0; round < ROUNDS; round++) {
      if (round === ROUNDS / 3) restart ??= server.restart({ crash: true })
      await ok(store.edit(uid, { hash }, { $inc: { n: 1 } }))
    }
  }
  await Promise.all(stores.flatMap((store, n) => [countUp(store, shared), countUp(store, own[n])]))
  await restart

  const totals = [2 * ROUNDS, ROUNDS, ROUNDS]
  for (const store of stores) expect((await store.query('counter')).map((doc) => doc.n)).toEqual(totals)
  await ok(stores[0].edit(uid, { hash: shared }, { $set: { n: -1 } }))
  await expect.poll(() => watched, { timeout: 20_000 }).toEqual([-1, ROUNDS, ROUNDS])
})
