// The simulator must fail on an engine that is wrong.

import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

const DIFFERS = /in the reference|differs? from the reference/

const BUGS = {
  'ordering by clock alone': ['core/rules/order/place.ts', 'this.roster?.rank(principalOf(change))', '0', DIFFERS],
  'ignoring precedence': [
    'core/road/settle/reorder.ts',
    '{ epoch: first, precedence }',
    '{ epoch: first, precedence: [] }',
    DIFFERS,
  ],
  'ignoring cuts': [
    'core/rules/order/place.ts',
    "if (change.fault !== 'cut')",
    "if (change.fault === 'cut') return true; else",
    DIFFERS,
  ],
  'letting a cut erase what a senior built on': ['core/rules/order/place.ts', 'this.calls.some(', '[].some(', DIFFERS],
  'resuming too late in the log': ['core/road/settle/reorder.ts', 'Math.min(from, change.floor!)', 'from', DIFFERS],
  'listing no key as doubted': [
    'core/state/keys/writers.ts',
    'doubted.slice(0, 2 * MAX_DOUBTS)',
    '[]',
    /its own write has turned/,
  ],
  'serving a removed member': [
    'core/state/audience/gate.ts',
    'reader && !reader.removal',
    'reader',
    /the gate differs/,
  ],
  'voiding a change in silence': [
    'core/fronts/store/events.ts',
    'if (counts(change)) continue',
    'if (counts(change) || change.index < news.from) continue',
    /P6/,
  ],
}

const here = (name) => fileURLToPath(new URL(name, import.meta.url))

test.each(Object.entries(BUGS))('the simulator finds the bug of %s', async (_, [file, find, put, symptom]) => {
  const args = ['--import', here('plant.mjs'), '--import', 'tsx', here('run.ts'), '200', '--bail']
  const env = { ...process.env, PLANTED_BUG: JSON.stringify({ file, find, put }) }
  const { code, stderr } = await new Promise((resolve) => {
    execFile(process.execPath, args, { env, timeout: 100_000 }, (error, _, stderr) =>
      resolve({ code: error?.code, stderr }),
    )
  })
  expect(stderr).toMatch(/^seed \d+, step \d+/m)
  expect(stderr).toMatch(symptom)
  expect(code).toBe(1)
})
