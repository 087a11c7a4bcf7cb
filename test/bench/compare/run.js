// `npm run bench [-- compare [--rounds N] [--only varve,jazz] [--chart FILE]]`: one chat in Varve, in its release
// and in four other engines. Every step has a fresh process, and the engines take turns within each round.

import { fork } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { tsImport } from 'tsx/esm/api'
import { inFreshProcess, megabytesIn, percentile, printTable, scratch } from '../clock.js'
import { installPeers } from '../install.js'
import { chartOf } from './chart.js'
import { ENGINES } from './engines.js'
import { targetsOf } from './targets.js'
import { COUNT } from './workload.js'

const MEASURES = {
  single: 'Awaited single writes a second',
  batched: 'Batched writes a second',
  sync: 'First sync, ms',
  reopen: 'Reopen and read the latest 50, ms',
  memory: "Receiver's peak memory, MB",
  disk: "Receiver's disk, MB",
  wire: 'Wire, MB',
}
const BATCH = 1000
const STEP = new URL('step.js', import.meta.url)

const text = { type: 'string' }
const { values: flags } = parseArgs({ options: { rounds: { ...text, default: '5' }, only: text, chart: text } })
const names = flags.only?.split(',') ?? Object.keys(ENGINES)
if (!names.every((name) => Object.hasOwn(ENGINES, name))) {
  console.error(`--only takes some of ${Object.keys(ENGINES).join(',')}`)
  process.exit(2)
}

installPeers(new URL('peers/', import.meta.url))
if (names.includes('release')) {
  const { buildRelease } = await tsImport('../../support/release.ts', import.meta.url)
  process.env.VARVE_RELEASE = await buildRelease()
}

const root = scratch()

function freshFolders() {
  const folders = { writer: join(root, 'writer'), reader: join(root, 'reader') }
  for (const folder of Object.values(folders)) {
    rmSync(folder, { recursive: true, force: true })
    mkdirSync(folder)
  }
  return folders
}

async function round(name) {
  const step = (which, ...parameters) => inFreshProcess(STEP, name, which, JSON.stringify(parameters))
  const batched = await step('write', freshFolders(), BATCH)
  const folders = freshFolders()
  const { ms, ref } = await step('write', folders, 1)

  const host = fork(STEP, [name, 'host', JSON.stringify([folders, ref])])
  const [address] = await once(host, 'message')
  const received = await step('receive', folders, ref, address)
  host.send('')
  const [bytes] = await once(host, 'message')
  host.disconnect()
  await once(host, 'exit')

  const disk = megabytesIn(folders.reader)
  return {
    single: (1000 * COUNT) / ms,
    batched: (1000 * COUNT) / batched.ms,
    sync: received.ms,
    reopen: (await step('reopen', folders, ref)).ms,
    memory: received.megabytes,
    disk,
    wire: bytes / 1e6,
  }
}

const results = Object.fromEntries([...names, 'limits'].map((name) => [name, []]))
for (let i = 1; i <= Number(flags.rounds); i++) {
  for (const name of Object.keys(results)) {
    results[name].push(await (name === 'limits' ? inFreshProcess(new URL('limits.js', import.meta.url)) : round(name)))
    console.error(
      `round ${i}, ${name}:`,
      JSON.stringify(results[name].at(-1), (_, n) => (n.toPrecision ? Number(n.toPrecision(3)) : n)),
    )
  }
}

const medianOf = (name, figure) =>
  percentile(
    results[name].map((each) => each[figure]),
    0.5,
  )
const engines = names.map((name) => ENGINES[name].title)
const table = Object.entries(MEASURES).map(([figure, title]) => [title, names.map((name) => medianOf(name, figure))])
printTable(
  ['', ...engines],
  table.map((row) => row.flat()),
)

const targets = targetsOf(names, medianOf).map(({ figure, one, other, target, reached }) => [
  `${MEASURES[figure]}: ${ENGINES[one].title} against ${ENGINES[other].title}`,
  reached,
  target,
  reached >= target ? 'met' : 'missed',
])
if (targets.length > 0) {
  console.log()
  printTable(['Times better', 'Reached', 'Target', ''], targets)
}

if (names.includes('varve')) {
  const [signs, verifies, commits, rows] = ['signs', 'verifies', 'commits', 'rows'].map((each) =>
    medianOf('limits', each),
  )
  const shares = [
    ['Single writes: a signature and a one-row commit', 1 / (1 / signs + 1 / commits), medianOf('varve', 'single')],
    ['Batched writes: a signature and two rows', 1 / (1 / signs + 2 / rows), medianOf('varve', 'batched')],
    ['First sync: a verification, on one core', verifies, (1000 * COUNT) / medianOf('varve', 'sync')],
  ]
  console.log()
  printTable(
    ['Changes a second', 'Limit', 'Varve', 'Share, %'],
    shares.map(([title, limit, reached]) => [title, limit, reached, Math.round((100 * reached) / limit)]),
  )
}
if (flags.chart) {
  const drawn = (cells) =>
    cells.filter((_, i) => names[i] === 'varve' || ENGINES[names[i]].module !== ENGINES.varve.module)
  const measures = table.slice(0, 6).map(([title, values]) => [title, drawn(values)])
  writeFileSync(resolve(process.env.INIT_CWD ?? '.', flags.chart), chartOf(drawn(engines), measures))
}
