// Runs the cost fuzzer for one seed, in a process with a capped heap.

import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

const HEAP_MB = 256
const here = (name) => fileURLToPath(new URL(name, import.meta.url))

/** `bug` is planted in the engine. With no `shapes`, it tries them all. */
export function fuzzCost(
  seed: number,
  { shapes = [], bug = undefined } = {},
): Promise<{ ok: boolean; report: string }> {
  const planting = bug ? ['--import', here('plant.mjs')] : []
  const flags = [`--max-old-space-size=${HEAP_MB}`, '--expose-gc', ...planting, '--import', 'tsx']
  const options = { env: { ...process.env, PLANTED_BUG: JSON.stringify([bug]) }, timeout: 300_000 }
  return new Promise((resolve) => {
    execFile(process.execPath, [...flags, here('compare.ts'), `${seed}`, ...shapes], options, (error, stdout, stderr) =>
      resolve({ ok: !error, report: stdout + stderr }),
    )
  })
}
