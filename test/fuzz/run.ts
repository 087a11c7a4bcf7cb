// `npm run fuzz [-- SEEDS [FIRST]]`

import { fuzzFiles } from './files.js'
import { fuzz } from './fuzz.js'
import { fuzzKeyring } from './keyring.js'

// A round adds spaces and keys, which every later round must heal. So a seed's 5,000 rounds are spread over five stores.
const STORES = 5

const [seeds = 200, first = 1] = process.argv.slice(2).map(Number)
for (let seed = first; seed < first + seeds; seed++) {
  process.stdout.write(`seed ${seed}: let through`)
  for (let i = 0; i < STORES; i++) process.stdout.write(` ${JSON.stringify(await fuzz(seed * STORES + i, 1000))}`)
  console.log(`\n  and awkward keys: ${await fuzzKeyring(seed, 40)}`)
  console.log(`  and of files ${JSON.stringify(await fuzzFiles(seed, 100))}`)
}
