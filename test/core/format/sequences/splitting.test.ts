import { expect, it } from 'vitest'
import { pad } from '../../../support/texts.js'

it('undoes and redoes all of an edit that was split, and nothing else of the same time', async () => {
  const { hash, editors, merged } = await pad({ notes: '[old]' }, { sealed: true })
  const [a, b] = editors
  const updatedAt = Date.now()
  const insert = 'ab'.repeat(900_000)
  await a.edit({ $splice: { notes: { at: 5, insert: '!' } } }, { updatedAt })
  const paste = await a.edit({ $splice: { notes: { at: 1, remove: 3, insert } } }, { updatedAt })
  const small = await a.edit({ $splice: { notes: { at: 0, insert: '?' } } }, { updatedAt })
  expect((await a.store.history(hash)).data.length).toBe(6)
  await a.undo(small)
  expect((await merged()).notes === `[${insert}]!`).toBe(true)
  await b.splice(10, 0, 'B')
  const undone = await a.undo(paste)
  expect((await merged()).notes).toBe('[Bold]!')
  await a.undo(undone)
  expect((await a.read()).notes === `[${insert.slice(0, 9)}B${insert.slice(9)}]!`).toBe(true)
})
