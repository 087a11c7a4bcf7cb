// `npm run bench -- starting [RUNS]`: what an import, and the command line, cost a new process, beside the release.

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { buildRelease } from '../support/release.js'
import { percentile, printTable } from './clock.js'

const RUNS = Number(process.argv[2] ?? 15)
const SUBJECTS = {
  'varve/sync': `await import('varve/sync')`,
  varve: `await import('varve')`,
  'varve --version': `process.argv = ['node', 'varve', '--version']; await import('./dist/adapters/cli/main.js')`,
}

function measure(cwd, code) {
  const program = `const [cpu, start] = [process.cpuUsage(), performance.now()]; ${code}
    const { user, system } = process.cpuUsage(cpu)
    console.log(JSON.stringify({ cpu: (user + system) / 1000, clock: performance.now() - start }))`
  const printed = execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd, encoding: 'utf8' })
  return JSON.parse(printed.trim().split('\n').at(-1))
}

const folders = [await buildRelease(), fileURLToPath(new URL('../..', import.meta.url))]
const rows = Object.entries(SUBJECTS).flatMap(([name, code]) => {
  // In turns, so that both meet the same load.
  const runs = Array.from({ length: RUNS }, () => folders.map((folder) => measure(folder, code)))
  return ['cpu', 'clock'].map((kind) => {
    const [released, now] = folders.map((_, i) =>
      percentile(
        runs.map((run) => run[i][kind]),
        0.5,
      ),
    )
    return [`${name}, ${kind}`, released.toFixed(0), now.toFixed(0), `${(released / now).toFixed(1)}×`]
  })
})
printTable(['Median ms', 'Release', 'Now', 'Gain'], rows)
