import { expect, it } from 'vitest'
import { fuzz } from './fuzz.js'

it.each([1, 2])('mutated changes, frames, bundles and proofs break nothing (seed %i)', async (seed) => {
  // Mutations that were all refused at the first byte would show little.
  expect(Math.min(...Object.values(await fuzz(seed, 1500)))).toBeGreaterThan(20)
})
