// The cost fuzzer passes on the engine, and fails on one that has a fault of the release put back.

import { expect, test } from 'vitest'
import { fuzzCost } from './fuzz.js'
import { SHAPES } from './shapes.js'

const SEED = 1
const SLOW = { timeout: 300_000 }

test('every shape costs in step with its bytes, or is past a limit', SLOW, async () => {
  const { ok, report } = await fuzzCost(SEED)
  expect(ok, report).toBe(true)
  expect(report.match(/: work/g).length, report).toBeGreaterThanOrEqual(Object.keys(SHAPES).length - 1)
})

test.each([
  ['work', 'a large matcher', 'core/format/edits/match.ts', '!Array.isArray(expected) && !isFields(expected)', 'true'],
  ['disk', 'members and roles', 'core/state/audience/tokens.ts', '> MAX_TOKEN_BYTES', '> Infinity'],
])('it finds %s that grows with the square of %s', SLOW, async (what, shape, file, find, put) => {
  const { ok, report } = await fuzzCost(SEED, { shapes: [shape], bug: [file, find, put] })
  expect(report).toMatch(new RegExp(`${what} [\\d.]+ IS MORE THAN LINEAR`))
  expect(ok).toBe(false)
})
