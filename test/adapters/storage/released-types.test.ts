// The release's own adapter and keystore stand for any that were written for its types.

import { join } from 'node:path'
import { expect, it } from 'vitest'
import { actingAs, openStore, refused, scratchFolder } from '../../support/people.js'
import { loadRelease } from '../../support/release.js'
import { reader } from '../../support/sealed.js'

async function onReleasedParts(options = {}) {
  const { SqlitePersistence } = await loadRelease(['.'])
  const storage = new SqlitePersistence(join(scratchFolder(), 'released.db'))
  const store = openStore(':memory:', { storage, ...options })
  expect(store.internals.engine.keystore.sealer).toBeUndefined()
  return actingAs(store, (await store.identity.create({ name: 'Old' })).uid)
}

it('they run format 1', async () => {
  const old = await onReleasedParts()
  const message = await old.post(await old.start(), 'one')
  await old.store.identity.rotate(old.uid)
  await old.edit(message, { $set: { text: 'two' } })
  expect([await old.texts(), (await old.store.history(message)).pagination.total]).toEqual([['two'], 2])
})

it('the keystore runs plain format 2, and is told why it can neither seal nor open', async () => {
  const [old, alice] = [await onReleasedParts({ format: 2 }), await reader('Alice')]
  await old.post(await old.start(), 'plain')
  expect(await refused(old.store.add('note', { uid: old.uid }, { sealed: true }))).toMatchObject({
    code: 'NO_SEALING_KEY',
    message: expect.stringContaining('keystore'),
  })
  await old.leak(alice)
  await alice.post(await alice.startSealed([old]), 'sealed')
  await alice.serve(old)
  expect([await old.texts(), await old.store.locked()]).toMatchObject([['plain'], [{ code: 'NO_SEALING_KEY' }]])
})
