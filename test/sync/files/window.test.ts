import { expect, it } from 'vitest'
import { Window } from '../../../sync/files/window.js'

it('waiting jobs start by rank and then in order, as many at once as there is room for now', async () => {
  let [room, running] = [1, 0]
  const window = new Window(() => room)
  const started = []
  const run = (name, rank) =>
    window.run(async () => {
      started.push(`${name} ${++running}`)
      await new Promise((resume) => setImmediate(resume))
      ;[room, running] = [2, running - 1]
    }, rank)
  await Promise.all([run('first', 9), run('large', 9), run('later', 9), run('small', 1)])
  expect(started).toEqual(['first 1', 'small 1', 'large 2', 'later 2'])
})
