// `npm run bench -- text [--only varve,loro] [--wpm 60] [--sealed]`: one typing trace in Varve and in three other engines.

import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { inFreshProcess, megabytesIn, percentile, printTable, scratch } from '../clock.js'
import { installPeers } from '../install.js'
import { gathered, typingTrace } from './trace.js'

const TITLES = { varve: 'Varve', yjs: 'Yjs', loro: 'Loro', automerge: 'Automerge' }
const MEASURES = {
  apply: 'Apply the trace, s',
  cpu: 'The same in CPU time, s',
  reopen: 'Reopen and read, ms',
  first: 'The first keystroke after that, ms',
  full: 'An awaited keystroke, median, ms',
  mean: 'The same, mean, ms',
  empty: 'One in an empty text, median, ms',
  sync: 'Sync to a new peer, ms',
  wire: 'Sent to it, MB',
  disk: "The writer's disk, MB",
}
const REOPENINGS = 3
const STEP = new URL('step.js', import.meta.url)

const { values: flags } = parseArgs({
  options: { only: { type: 'string' }, wpm: { type: 'string', default: '60' }, sealed: { type: 'boolean' } },
})
const names = flags.only?.split(',') ?? Object.keys(TITLES)
const options = { wpm: Number(flags.wpm), sealed: flags.sealed ?? false }
if (!names.every((name) => Object.hasOwn(TITLES, name)) || !(options.wpm > 0)) {
  console.error(`--only takes some of ${Object.keys(TITLES).join(',')}, and --wpm a number of words a minute.`)
  process.exit(2)
}
if (names.some((name) => name !== 'varve')) installPeers(new URL('peers/', import.meta.url))

const root = scratch()

async function measure(name) {
  const folders = { writer: join(root, name, 'writer'), reader: join(root, name, 'reader') }
  for (const folder of Object.values(folders)) mkdirSync(folder, { recursive: true })
  const step = (which, ref) => inFreshProcess(STEP, name, which, JSON.stringify({ folders, ref, options }))
  const { ref, ...applied } = await step('apply')
  const disk = megabytesIn(folders.writer)
  const times = []
  while (times.length < REOPENINGS) times.push((await step('reopen', ref)).reopen)
  return {
    ...applied,
    disk,
    reopen: percentile(times, 0.5),
    ...(await step('sync', ref)),
    ...(await step('type', ref)),
  }
}

const { trace } = typingTrace()
console.log(
  `${trace.length} keystrokes at ${options.wpm} words a minute: ${gathered(trace, options.wpm).length} changes\n`,
)
const results = []
for (const name of names) {
  console.error(`${TITLES[name]}…`)
  results.push(await measure(name))
}
printTable(
  ['', ...names.map((name) => TITLES[name])],
  Object.entries(MEASURES).map(([figure, title]) => [title, ...results.map((each) => each[figure])]),
)
