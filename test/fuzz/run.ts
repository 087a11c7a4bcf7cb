// `npm run fuzz [-- SEEDS [FIRST]]`

import { fuzzFiles } from './files.js'
import { fuzz } from './fuzz.js'
import { fuzzKeyring } from './keyring.js'

const [seeds = 200, first = 1] = process.argv.slice(2).map(Number)
for (let seed = first; seed < first + seeds; seed++) {
  process.stdout.write(`seed ${seed}: `)
  console.log('let through', await fuzz(seed, 5000), 'and awkward keys:', await fuzzKeyring(seed, 40))
  console.log('  and of files', await fuzzFiles(seed, 100))
}
