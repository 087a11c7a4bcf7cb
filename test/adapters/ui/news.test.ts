// What a screen is told of, on a real app.

import { expect, onTestFinished, test, vi } from 'vitest'
import { onNews } from '../../../adapters/ui/news.js'
import { eventually } from '../../support/network.js'
import { withTask } from '../app/apps.js'

test("a document's rules are news when it or an ancestor changes, and not when another does", async () => {
  const { app, team, task } = await withTask()
  const [comment, sibling] = [await app.add('comment', { parent: task }), await app.add('task', { parent: team })]
  const [get, listener] = [vi.spyOn(app.store, 'get'), vi.fn()]
  onTestFinished(onNews(app.store, { rulesOf: comment }, listener))
  await eventually(() => get.mock.settledResults.filter(({ type }) => type === 'fulfilled').length).toBe(3)
  const told = []
  for (const [hash, field] of [
    [sibling, 'title'],
    [comment, 'text'],
    [task, 'title'],
    [team, 'name'],
  ]) {
    listener.mockClear()
    await app.edit(hash, { $set: { [field]: 'New' } })
    await app.store.internals.engine.catchUp()
    told.push(listener.mock.calls.length)
  }
  expect(told).toEqual([0, 1, 1, 1])
})
