// What guests cost grows with their number, and not with its square.

import { expect, test } from 'vitest'
import { onboard } from './onboarding.js'

test('the last of 36 guests by single-use links, who each write, cost no more bytes than the first', async () => {
  const sizes = []
  await onboard(36, false, (guests, bytes) => (sizes[guests] = bytes))
  const growth = (what, from) => sizes[from + 12][what] - sizes[from][what]
  expect(growth('changes', 24)).toBeLessThan(1.02 * growth('changes', 1))
  // A database grows by whole pages.
  expect(growth('database', 24)).toBeLessThan(1.3 * growth('database', 1))
})
