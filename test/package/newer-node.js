// `npm run test:node22 [-- FILE…]`: runs the core's tests on Node 22, which it fetches from npm. better-sqlite3 is not built
// for that Node, so every store is on `node:sqlite`.

import { spawnSync } from 'node:child_process'
import { delimiter, dirname } from 'node:path'
import { installRuntime, ROOT } from './project.js'

const TESTS = ['test/core', 'test/crypto', 'test/adapters/storage/sqlite', 'test/promises/stored.test.ts']

const node = await installRuntime('node')
const files = process.argv.length > 2 ? process.argv.slice(2) : TESTS
const { status } = spawnSync(
  node,
  ['node_modules/vitest/vitest.mjs', 'run', '-c', 'test/package/vitest.config.ts', ...files],
  {
    cwd: ROOT,
    stdio: 'inherit',
    env: {
      ...process.env,
      PATH: dirname(node) + delimiter + process.env.PATH,
      NODE_OPTIONS: '--disable-warning=ExperimentalWarning',
    },
  },
)
process.exitCode = status ?? 1
