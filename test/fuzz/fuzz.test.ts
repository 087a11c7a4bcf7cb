import { expect, it } from 'vitest'
import { fuzzFiles } from './files.js'
import { fuzz } from './fuzz.js'
import { fuzzKeyring } from './keyring.js'

// In format 1, in plain format 2, and sealed.
it.each([1, 2, 3])('mutated changes, frames, bundles and proofs break nothing (seed %i)', async (seed) => {
  // Mutations that were all refused at the first byte would show little.
  expect(Math.min(...Object.values(await fuzz(seed, 1500)))).toBeGreaterThan(20)
})

it.each([1, 2])('awkward files, parts and messages about them give no wrong byte (seed %i)', async (seed) => {
  for (const [what, times] of Object.entries(await fuzzFiles(seed, 30))) expect(times, what).toBeGreaterThan(2)
})

it('awkward mints, entries and links keep no reader from reading (seed 1)', async () => {
  expect(await fuzzKeyring(1, 15)).toBeGreaterThan(10)
})
