// The tutorial's code is the starter's, and that works.

import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { useTracker } from '../package/tracker-users.js'
import { bundle, launchBrowser, serve } from '../support/browser.js'
import { relayIn, WS } from '../support/network.js'
import { ROOT } from '../support/processes.js'
import { blocksOf, project, textOf } from './pages.js'

const [PAGE, STARTER] = ['docs/tutorial.md', 'examples/tracker']
const sources = readdirSync(join(ROOT, STARTER, 'src')).map((name) => `src/${name}`)
const unindented = (code) => code.replace(/^ +/gm, '')

it("the tutorial quotes the starter's code as it is", () => {
  const starter = unindented(sources.map((name) => textOf(`${STARTER}/${name}`)).join(''))
  const quotes = [blocksOf(PAGE, 'ts')[0], ...blocksOf(PAGE, 'tsx')].flatMap(({ code }) => code.split(/^…\n/m))
  expect(quotes.length).toBeGreaterThan(5)
  expect(quotes.filter((code) => !starter.includes(unindented(code)))).toEqual([])
})

it('two people sign up, join by a link, reorder, write together and share a file in the starter', async () => {
  const { relays } = await relayIn(undefined, { listen: [WS] })
  const files = ['index.html', 'tsconfig.json', ...sources].map((name) => [name, textOf(`${STARTER}/${name}`)])
  const root = project({ ...Object.fromEntries(files), '.env.local': `VITE_RELAY=${relays[0]}` })
  const site = await serve(await bundle(join(root, 'index.html'), { root, build: { minify: false } }))
  onTestFinished(() => site.close())
  const browser = await launchBrowser()
  onTestFinished(() => browser.close())
  await useTracker(browser, site.url)
})
