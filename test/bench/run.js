// `npm run bench [-- NAME [ARGUMENTS]]`. docs/performance.md says what each measures.

import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const BENCHMARKS = {
  compare: ['compare/run.js'],
  scale: ['scale/run.js'],
  history: ['history.js'],
  sealing: ['sealing.js'],
  text: ['text/run.js'],
  crowd: ['--import', 'tsx', 'crowd.ts'],
  guests: ['--import', 'tsx', 'guests.ts'],
  relay: ['relay-load.js'],
  files: ['files/run.js'],
  starting: ['--import', 'tsx', 'starting.ts'],
  browser: ['--import', 'tsx', 'browser/run.js'],
}

const [name = 'compare', ...rest] = process.argv.slice(2)
if (!Object.hasOwn(BENCHMARKS, name)) {
  console.error(`There is no benchmark "${name}": choose from ${Object.keys(BENCHMARKS).join(', ')}.`)
  process.exit(2)
}
const cwd = fileURLToPath(new URL('.', import.meta.url))
process.exit(spawnSync(process.execPath, [...BENCHMARKS[name], ...rest], { cwd, stdio: 'inherit' }).status ?? 1)
