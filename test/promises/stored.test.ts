// What users stored with a released format opens in every later release. Never make these fixtures again to mend a
// failure: write a migration. The IndexedDB dump beside them is opened by test/adapters/platform/browser/store.test.ts.

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { DocumentStore, SqlitePersistence } from 'varve'
import { verifyBundle, verifyProof } from 'varve/verify'
import { describe, expect, it, onTestFinished } from 'vitest'
import { examine } from '../../adapters/service/doctor/examine.js'
import { account, withTypes } from '../adapters/platform/browser/chat.js'
import { ok, scratchFolder } from '../support/people.js'

describe.each([1])('format %i', (format) => {
  const fixture = (name) => readFileSync(new URL(`format-${format}/${name}`, import.meta.url))
  const expected = JSON.parse(fixture('account.json').toString())

  function open(files = {}) {
    const folder = scratchFolder()
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes)
    const store = new DocumentStore({ storage: new SqlitePersistence(join(folder, 'varve.db')) })
    onTestFinished(() => store.close())
    return store
  }
  const openStored = () =>
    open({ 'varve.db': gunzipSync(fixture('varve.db.gz')), 'varve.db.keys': fixture('varve.db.keys') })

  it('a database opens whole, with its history, and its tables equal a rebuild', async () => {
    const store = openStored()
    expect(await account(store)).toEqual(expected)
    const { data, pagination } = await store.history(expected.discussions[0].hash, { offset: 33 })
    expect([pagination.total, data[0].new_value, data[1].reason]).toEqual([
      36,
      { name: 'Trip 32' },
      'Back to the first name',
    ])
    expect((await store.audit()).pagination.total).toBe(1)
    expect((await examine(store)).problems).toEqual([])
  })

  it('a key file still signs and rotates', async () => {
    const store = withTypes(openStored())
    const [{ uid, name }] = await store.identity.list()
    await store.identity.rotate(uid)
    const hash = await ok(store.add('message', { uid, parent: expected.discussions[0].hash, text: 'Later' }))
    expect([name, (await store.explain(hash)).status]).toEqual(['Alice', 'valid'])
  })

  it('a bundle verifies and imports, and the phrase recovers its identity', async () => {
    const bundle = fixture('story.bundle')
    expect(await verifyBundle(bundle)).toMatchObject({ valid: true, changes: Object.keys(expected.verdicts).length })
    const store = withTypes(open())
    await store.importBundle(bundle, { backup: true })
    expect(await account(store)).toEqual(expected)
    await store.identity.recover(expected.discussions[0].uid, fixture('phrase.txt').toString())
    expect(await store.identity.list()).toMatchObject([{ name: 'Alice' }])
  })

  it('a proof by a rotated key verifies', async () => {
    const facts = { valid: true, standing: 'vouched', name: 'Bob', content: { text: 'Hello' } }
    expect(await verifyProof(fixture('hello.proof'))).toMatchObject(facts)
  })
})
