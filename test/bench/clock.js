// What all benchmarks share: clocks, scratch folders, fresh processes and tables.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-bench-'))
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** Blocks in use, since RocksDB reserves room that it has not written. */
export function megabytesIn(folder) {
  const files = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)))
  return files.reduce((sum, file) => sum + (file.isFile() ? Math.min(file.size, 512 * file.blocks) : 0), 0) / 1e6
}

export async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)]

export async function median(count, work) {
  const times = []
  for (let i = 0; i < count; i++) times.push(await timed(() => work(i)))
  return percentile(times, 0.5)
}

/** On Linux, `maxRSS` starts at that of the process that started this one. */
export function peakMegabytes() {
  const status = process.platform === 'linux' ? readFileSync('/proc/self/status', 'utf8') : ''
  return (1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS)) / 1e6
}

/** Runs a module in a fresh process, and gives what it sends back. */
export async function inFreshProcess(module, ...words) {
  const child = fork(module, words.map(String))
  let result
  child.on('message', (message) => (result = message))
  const [code] = await once(child, 'close')
  if (code !== 0) throw new Error(`${words.join(' ')} failed`)
  return result
}

export const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en')

export function printTable(columns, rows) {
  const cell = (value) => (typeof value === 'number' ? rounded(value) : (value ?? ''))
  for (const row of [columns, columns.map(() => '---'), ...rows]) console.log(`| ${row.map(cell).join(' | ')} |`)
}
