// `npm run fuzz:cost [-- SEEDS [FIRST [SHAPE…]]]`

import { fuzzCost } from './fuzz.js'

const [seeds = 20, first = 1] = process.argv.slice(2, 4).map(Number)
for (let seed = first; seed < first + seeds; seed++) {
  const { ok, report } = await fuzzCost(seed, { shapes: process.argv.slice(4) })
  process.stdout.write(report)
  if (!ok) process.exitCode = 1
}
