import { dirname } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { examine } from '../../../../adapters/service/doctor/examine.js'
import { repair } from '../../../../adapters/service/doctor/repair.js'
import { DocumentStore, SqlitePersistence } from '../../../../adapters/platform/node/index.js'
import { emptyCommit } from '../../../../core/ports/storage.js'
import { toId } from '../../../../crypto/bytes.js'
import { ok, person } from '../../../support/people.js'

it.each([
  ['a missing entry', (hash) => ({ hash, sections: [] })],
  ['other words', (hash) => ({ hash, sections: [{ name: 'text', words: ['wrong'] }] })],
  ['an entry of no document', () => ({ hash: 'x'.repeat(32), sections: [{ name: 'text', words: ['wrong'] }] })],
])('the doctor finds %s in the search index without the search function, and repairs it', async (_, damage) => {
  const { store, uid, path } = await person('Alice')
  store.registerType('note', { search: ({ text }) => ({ text }) })
  const [hash] = await ok(store.addMany('note', [{ uid, text: 'Right 東京' }, { uid }]))
  const tool = new DocumentStore({ storage: new SqlitePersistence(path) })
  onTestFinished(() => tool.close())
  expect([(await examine(tool)).problems, (await examine(store)).problems]).toEqual([[], []])

  await store.storage.commit({ ...emptyCommit(), search: [damage(toId(hash))] })
  expect((await examine(tool)).problems).toMatchObject([{ message: expect.stringMatching(/^the search index: not/) }])
  await repair(tool, dirname(path))
  expect([(await examine(tool)).problems, await store.find('right'), await store.find('wrong')]).toEqual([
    [],
    [hash],
    [],
  ])
})
