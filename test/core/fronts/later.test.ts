// A store whose later code has not come yet, as in a page.

import { expect, onTestFinished, test } from 'vitest'
import * as work from '../../../core/fronts/store/work.js'
import { useLaterCode } from '../../../core/fronts/later.js'
import { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { LATER_CODE } from '../../../core/fronts/store/parts.js'
import { Code } from '../../../core/values/code.js'
import { SqlitePersistence } from '../../../adapters/platform/node/index.js'
import { eventually } from '../../support/network.js'
import { scratchFolder } from '../../support/people.js'

/** A store with one sealed note, opened again. Each fetch of its code waits to be answered. */
async function reopened() {
  const file = `${scratchFolder()}/store.db`
  const open = () => new DocumentStore({ storage: new SqlitePersistence(file), format: 2 })
  const before = open()
  before.registerType('note')
  const { uid } = await before.identity.create({ name: 'Alice' })
  const [, hash] = await before.add('note', { uid, text: 'one' })
  const [, change] = await before.edit(uid, { hash }, { $set: { text: 'two' } })
  await before.close()

  const fetches = []
  const fetch = () => new Promise((resolve, fail) => fetches.push({ arrive: () => resolve(work), fail }))
  useLaterCode(new Code('this call', fetch, 'servicesFor'))
  const store = open()
  onTestFinished(() => store.close().finally(() => useLaterCode(LATER_CODE)))
  await store.registerType('note')
  await eventually(() => fetches.length).toBe(1)
  return { store, open, uid, hash, change, fetches }
}

test('it lists its identity, reads and writes without that code', async () => {
  const { store, uid, hash } = await reopened()
  expect(await store.identity.list()).toMatchObject([{ name: 'Alice' }])
  await store.add('note', { uid, text: 'other' })
  await store.save(uid, hash, { text: 'three' })
  expect((await store.query('note')).map(({ text }) => text).sort()).toEqual(['other', 'three'])
  expect(store.internals.later.ifLoaded).toBeUndefined()
})

test('a write that waits for it keeps its place, also before a close', async () => {
  const { store, open, uid, hash, change, fetches } = await reopened()
  const calls = [store.undo(uid, change), store.edit(uid, { hash, text: 'one' }, { $set: { text: 'three' } })]
  const closing = store.close()
  fetches[0].arrive()
  expect((await Promise.all(calls)).map(([errors]) => errors)).toEqual([null, null])
  await closing
  const again = open()
  expect(await again.get(hash).finally(() => again.close())).toMatchObject({ text: 'three' })
})

test('a read that waits for it holds up no write', async () => {
  const { store, uid, hash, fetches } = await reopened()
  const history = store.history(hash)
  await store.edit(uid, { hash }, { $set: { text: 'three' } })
  fetches[0].arrive()
  expect((await history).data).toHaveLength(3)
})

test('if it cannot be had, the call says so, later writes go on, and it is fetched again unasked', async () => {
  const { store, uid, hash, fetches } = await reopened()
  const [rotating, editing] = [store.identity.rotate(uid), store.edit(uid, { hash }, { $set: { text: 'three' } })]
  fetches[0].fail(new TypeError('offline'))
  await expect(rotating).rejects.toMatchObject({
    code: 'UNREACHABLE',
    message: expect.stringMatching(/offline.*try again when online/),
  })
  expect((await editing)[0]).toBeNull()
  await eventually(() => fetches.length).toBe(2)
  fetches[1].arrive()
  await store.identity.rotate(uid)
  expect(await store.identity.signers(uid)).toHaveLength(4)
})
