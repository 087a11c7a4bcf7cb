// `npm run bench -- browser`: a first sync of one long discussion from a Node host on loopback, into Chromium with its
// profile on disk. How long it takes until all is stored, and how long the page stands still.
//
// An engine is a host, which exports `host(texts, reader, how)`, and a page, whose exports are called in this order:
//   prepare()           makes an account. Gives what the host must know of it.
//   ready(ref)          if it has one, does what is not to be timed.
//   receive(ref, how)   syncs. Gives the time, and the long tasks.
//   stored(how)         gives the texts that it finds in its database.
//   afterwards()        if it has one, times what a user does next. Only in the plain rows.

import assert from 'node:assert/strict'
import { mkdtempSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { launchProfile, serveEntry } from '../../support/browser.js'
import { megabytesIn, percentile, printTable, scratch } from '../clock.js'
import { installPeers } from '../install.js'
import { textOf } from './chat.js'

const { values: flags } = parseArgs({
  options: {
    messages: { type: 'string', default: '10000' },
    rounds: { type: 'string', default: '1' },
    /** Messages of 100 characters. */
    long: { type: 'boolean' },
    /** A pattern for the rows to run. */
    only: { type: 'string', default: '' },
    /** Another checkout of Varve, whose page gets rows of its own. */
    against: { type: 'string' },
  },
})
const here = fileURLToPath(new URL('../../../', import.meta.url))
const other = flags.against && resolve(process.env.INIT_CWD ?? '', flags.against)
const varve = (name, checkout) => [
  { name, engine: 'varve', checkout },
  { name: `${name}, sealed`, engine: 'varve', checkout, how: { sealed: true } },
]
const rows = [
  ...varve('Varve', here),
  ...(other ? varve('The other Varve', other) : []),
  { name: 'The limit', engine: 'limit' },
  { name: 'The limit, verifying alone', engine: 'limit', how: { stores: false } },
  { name: 'The limit, storing alone', engine: 'limit', how: { verifies: false } },
  { name: 'Jazz, one feed', engine: 'peers/jazz' },
  { name: 'Jazz, a CoMap each', engine: 'peers/jazz', how: { maps: true } },
  { name: 'Automerge', engine: 'peers/automerge' },
].filter(({ name }) => new RegExp(flags.only).test(name))
const texts = Array.from({ length: Number(flags.messages) }, (_, n) => textOf(n, flags.long))

const profiles = scratch()
const sites = new Map()
function siteOf({ engine, checkout = here }) {
  const entry = (name) => join(checkout, 'adapters/platform/browser', name)
  const alias = { 'varve/sync': entry('sync.ts'), varve: entry('index.ts') }
  const key = engine + checkout
  if (!sites.has(key)) sites.set(key, serveEntry(new URL(`${engine}-page.js`, import.meta.url), { resolve: { alias } }))
  return sites.get(key)
}

async function cpuSeconds(session) {
  return (await session.send('SystemInfo.getProcessInfo')).processInfo.reduce((sum, { cpuTime }) => sum + cpuTime, 0)
}

async function measure({ name, engine, checkout, how }) {
  const folder = mkdtempSync(join(profiles, 'profile-'))
  const [site, profile] = [await siteOf({ engine, checkout }), await launchProfile(folder)]
  let host
  try {
    const page = await profile.newPage()
    // The other engines compile WASM, which the tests' policy forbids.
    await (await profile.newCDPSession(page)).send('Page.setBypassCSP', { enabled: true })
    await page.goto(site.url)
    const call = (...words) => page.evaluate(([name, ...given]) => globalThis.app[name]?.(...given), words)
    host = await (await import(`./${engine}.js`)).host(texts, await call('prepare'), how)
    await call('ready', host.ref)
    const browser = await profile.browser().newBrowserCDPSession()
    const before = await cpuSeconds(browser)
    const { ms, tasks } = await call('receive', host.ref, how)
    const cpu = (await cpuSeconds(browser)) - before
    assert.deepEqual(await call('stored', how), texts, `${name} did not store the chat`)
    const disk = megabytesIn(join(folder, 'Default/IndexedDB'))
    return {
      seconds: ms / 1000,
      cpu,
      disk,
      long: tasks.length,
      longest: Math.max(0, ...tasks),
      afterwards: how ? undefined : await call('afterwards'),
    }
  } finally {
    await profile.close()
    await host?.stop?.()
  }
}

if (rows.some(({ engine }) => engine.startsWith('peers/'))) installPeers(new URL('peers/', import.meta.url))
const runs = rows.map(() => [])
for (let round = 0; round < Number(flags.rounds); round++) {
  for (const [at, row] of rows.entries()) runs[at].push(await measure(row))
}
const columns = {
  seconds: 'Seconds',
  cpu: "Chromium's CPU, s",
  long: 'Tasks over 50 ms',
  longest: 'The longest, ms',
  disk: 'Disk, MB',
}
const middle = (figures, key) =>
  percentile(
    figures.map((each) => each[key]),
    0.5,
  )
printTable(
  [`${texts.length.toLocaleString('en')} messages`, ...Object.values(columns)],
  rows.map(({ name }, at) => [name, ...Object.keys(columns).map((key) => middle(runs[at], key))]),
)
const used = rows.flatMap(({ name }, at) =>
  runs[at][0].afterwards ? [[name, runs[at].map((run) => run.afterwards)]] : [],
)
if (used.length > 0) {
  console.log()
  printTable(
    ['Afterwards, ms', ...used.map(([name]) => name)],
    Object.keys(used[0][1][0]).map((what) => [what, ...used.map(([, figures]) => middle(figures, what))]),
  )
}
// The other engines' hosts keep timers running.
process.exit()
