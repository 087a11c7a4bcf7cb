import { expect, it } from 'vitest'
import { ok } from '../../../support/people.js'
import { pad } from '../../../support/texts.js'

const start = { notes: 'one two three', steps: [{ id: 1, tags: ['a'] }, { id: 2 }, { id: 3 }] }
const cut = { $splice: { notes: { at: 4, remove: 4 }, steps: { at: 0, remove: 1 } } }
const restore = (who, hash, at = hash) => ok(who.store.restore(who.uid, hash, { at }))

it('gives one of each when two restore what both removed, and can be undone', async () => {
  const { hash, editors, merged } = await pad(start)
  const [a, b] = editors
  await a.edit({ $push: { 'steps.0.tags': 'b', steps: { id: 4 } }, $move: { steps: { from: 2, to: 1 } } })
  for (const each of editors) await each.edit(cut)
  const { notes, steps } = await merged()
  const undone = await a.undo(await restore(a, hash))
  expect(await merged()).toMatchObject({ notes, steps })
  await a.undo(undone)
  await restore(b, hash)
  expect(await merged()).toMatchObject(start)
})

it('brings back the originals, with their authors and the edits made meanwhile', async () => {
  const {
    hash,
    editors: [a, b, c],
    merged,
  } = await pad(start, { count: 3 })
  const removal = await b.edit(cut)
  await restore(b, hash)
  await b.undo(removal)
  await c.edit({ $set: { 'steps.0.done': true } })
  expect(await merged()).toMatchObject({ ...start, steps: [{ id: 1, done: true }, { id: 2 }, { id: 3 }] })
  expect((await (await b.text()).authors()).map(({ uid }) => uid)).toEqual([a.uid])
})

it('goes back and forth over a first use, a null and an $unset, on two devices at once', async () => {
  const { hash, editors, merged } = await pad({ notes: null, gone: [1] })
  const full = { notes: 'one', meta: { tags: ['a'] }, gone: [1] }
  const at = await editors[0].edit({ $set: full })
  await editors[0].edit({ $unset: { gone: true } })
  await merged()
  for (const each of editors) await restore(each, hash)
  const { notes, meta, gone } = await merged()
  expect([notes, meta, gone]).toEqual([null, undefined, [1]])
  for (const each of editors) await restore(each, hash, at)
  expect(await merged()).toMatchObject(full)
})

it('restores an item that grew past the size of a change', async () => {
  const {
    hash,
    editors: [a],
  } = await pad({ steps: [{ body: '' }] })
  const at = await a.splice(0, 0, 'z'.repeat(1_200_000), 'steps.0.body')
  await a.splice(0, 1, [], 'steps')
  await restore(a, hash, at)
  expect((await a.read()).steps[0].body.length).toBe(1_200_000)
})
