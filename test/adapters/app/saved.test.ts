// Whether all of a document's edits have left the device.

import { expect, it, onTestFinished } from 'vitest'
import { eventually } from '../../support/network.js'
import { pair } from './apps.js'

it("a document is not saved while an earlier edit's file is not, though its last edit is", async () => {
  const { bob, team } = await pair({ quota: { bytes: 100_000 } })
  const task = await bob.add('task', { parent: team })
  let isSaved
  onTestFinished(bob.watchEditsSaved(task, (now) => (isSaved = now)))
  await eventually(() => isSaved).toBe(true)
  await bob.edit(task, { $set: { photo: new Blob([new Uint8Array(500_000)]) } })
  const last = await bob.edit(task, { $set: { title: 'Core 7' } })
  await eventually(() => bob.isSaved(last)).toBe(true)
  const afresh = await new Promise((told) => onTestFinished(bob.watchEditsSaved(task, told)))
  expect([isSaved, afresh]).toEqual([false, false])
})
