// Every example in the manual runs, against the built package.

import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import Database from 'better-sqlite3'
import { describe, expect, it, onTestFinished } from 'vitest'
import { launchBrowser, serveEntry } from '../support/browser.js'
import { eventually, relayIn, WS } from '../support/network.js'
import { freePort } from '../support/ports.js'
import { startPostgres } from '../support/postgres.js'
import { CLI, launch, ROOT } from '../support/processes.js'
import { bytesBeside } from '../support/sealed.js'
import { blocksOf, codeOf, compileErrors, javascript, PAGES, project, run, textOf } from './pages.js'

const APART = ['docs/browser.md', 'docs/codemirror.md', 'docs/electron.md', 'docs/storage.md']
const PLAIN = PAGES.filter((page) => !APART.includes(page) && codeOf(page, 'ts'))
const SHELL = ['docs/cli.md', 'docs/http.md', 'docs/relay.md']
const OTHERS = {
  'docs/electron.md': ['js', 'tsx'],
  'docs/react.md': ['tsx'],
  'docs/tutorial.md': ['tsx'],
  'docs/schemas.md': ['sql'],
  'docs/relay.md': ['yaml'],
}
// Diagrams, and the settings of other programs.
const NOT_RUN = ['text', 'mermaid', 'ini', 'caddyfile']
const INSTALLS = /^(npm install$|sudo apt-get install )/

describe.each(PAGES)('%s', (page) => {
  it('has no example that this file leaves out, and no link or path that leads nowhere', () => {
    const known = ['ts', 'sh', ...NOT_RUN, ...(OTHERS[page] ?? [])]
    expect(blocksOf(page).filter(({ language }) => !known.includes(language))).toEqual([])

    const { scripts } = JSON.parse(
      textOf(page === 'docs/tutorial.md' ? 'examples/tracker/package.json' : 'package.json'),
    )
    const lines = SHELL.includes(page) ? [] : codeOf(page, 'sh').split('\n').filter(Boolean)
    const commands = lines.filter((line) => !INSTALLS.test(line))
    expect(commands.filter((line) => !scripts[/^(?:\w+=\S+ )?npm (?:run )?(\S+)/.exec(line)?.[1]])).toEqual([])

    const anchorsIn = (file) =>
      [...textOf(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      )
    for (const [link, path, anchor] of textOf(page).matchAll(/\]\((?!https?:)([^#)\s]*)(?:#([^)]+))?\)/g)) {
      const file = path ? join(dirname(page), path) : page
      expect([link, existsSync(join(ROOT, file)) && (!anchor || anchorsIn(file).includes(anchor))]).toEqual([
        link,
        true,
      ])
    }
    const paths = [...textOf(page).matchAll(/`((?:test|core|crypto|sync|adapters|demo-chat)\/[\w./-]+)`/g)].map(
      ([, path]) => path,
    )
    expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([])
  })
})

it.each(PLAIN)('the examples of %s run', async (page) => {
  const { cwd, stdout } = await run(codeOf(page, 'ts'))
  if (page === 'README.md') expect(stdout).toBe('Hello, Bob\n')
  if (page === 'docs/tutorial.md') {
    expect(stdout).toMatch(/^Write this down: .*\nCore 7: done\n$/)
    expect(bytesBeside(join(cwd, 'relay-data/varve.db')).includes('Core 7')).toBe(false)
    expect((await launch(process.execPath, ['example.js'], { cwd }).ended).stdout).toBe('Core 7: done\n')
  }
  for (const { code } of blocksOf(page, 'sql')) {
    const db = new Database(join(cwd, 'surveys/varve.db'))
    onTestFinished(() => void db.close())
    const hash = db.prepare('SELECT hash FROM survey').pluck().get()
    expect(db.prepare(code).all(hash, 2000, 2000)).toMatchObject([{ name: 'Ann' }])
  }
})

it('the examples for Node compile as strict TypeScript', () => {
  const files = Object.fromEntries([...PLAIN, 'docs/storage.md'].map((page) => [`${page}.ts`, codeOf(page, 'ts')]))
  expect(compileErrors(files, { types: ['node'], typeRoots: [join(ROOT, 'node_modules/@types')] })).toEqual([])
})

it('the examples of docs/storage.md run, on a real PostgreSQL', async () => {
  const server = await startPostgres()
  onTestFinished(() => server.stop())
  await run(codeOf('docs/storage.md', 'ts'), { env: { DATABASE_URL: await server.createDatabase() } })
})

it('the examples of docs/electron.md run, on a stand-in for Electron', async () => {
  const [main, bridge] = blocksOf('docs/electron.md', 'ts').map(({ code }) => code)
  await run(bridge)
  const page = `
    const Notes = () => null
    const root = { render: ({ props }) => process.exit(console.log(props.app.me.name)) }
  `
  const files = {
    'node_modules/electron/package.json':
      '{ "type": "module", "exports": { "import": "./main.js", "require": "./renderer.cjs" } }',
    'node_modules/electron/main.js': readFileSync(new URL('electron-stand-in.js', import.meta.url)),
    'node_modules/electron/renderer.cjs': 'exports.ipcRenderer = ipcRenderer',
    'schemas.js': `export const schemas = [{ type: 'note' }]`,
    'preload.cjs': codeOf('docs/electron.md', 'js'),
    'renderer.js': javascript(page + codeOf('docs/electron.md', 'tsx')),
  }
  expect((await run(main, { files })).stdout).toBe('Alice\n')
})

it('the examples of docs/browser.md, and that of the hooks for a store, run in Chromium', async () => {
  const relay = await relayIn(undefined, { listen: [WS] })
  const between = `
    import { createRoot } from 'react-dom/client'
    const root = createRoot(document.getElementById('root'))
    const Messages = ({ items }) => items.map(({ text }) => text)
    const Composer = ({ disabled }) => <button disabled={disabled}>Send</button>
    store.registerType('message')
    const [, hash] = await store.add('discussion', { uid, name: 'Trip', write: { $child: { message: { $create: 'uid' } } } })
    await store.add('message', { uid, parent: hash, text: 'Hello' })
  `
  const inBrowser = codeOf('docs/browser.md', 'ts')
    .replace(/\/dns4\/[^']+/, relay.addresses[0])
    .replace("{ urls: 'stun:stun.example.com' }", '')
  expect(inBrowser).not.toContain('example.com')
  const folder = project({
    'example.js': javascript(inBrowser + between + blocksOf('docs/react.md', 'tsx').at(-1).code),
  })
  const [browser, site] = await Promise.all([launchBrowser(), serveEntry(join(folder, 'example.js'))])
  onTestFinished(() => Promise.all([browser.close(), site.close()]))
  const page = await site.open(await browser.newContext())
  await page.locator('button:enabled').waitFor()
  await eventually(() => page.locator('section').textContent()).toBe('TripHelloSend')
  expect(relay.stats().changesStored).toBeGreaterThan(0)
})

describe('the commands of', () => {
  const shell = (script, cwd) =>
    launch('bash', ['-ec', `varve() { "${process.execPath}" "${CLI}" "$@"; }\n${script}`], { cwd })
  // With `exec`, the process that the test ends is the server itself.
  const server = (line, cwd) => shell(line.replace(/^varve/, `exec "${process.execPath}" "${CLI}"`), cwd)

  it('docs/cli.md run', async () => {
    const cwd = project({ 'people.jsonl': '{"name":"Ann","city":"Oulu","age":30}\n', 'contract.pdf': '%PDF' })
    const { code, stdout } = await shell(codeOf('docs/cli.md', 'sh'), cwd).ended
    expect([code, stdout]).toEqual([0, expect.stringMatching(/Ann[^]*contract.pdf is the file that was signed/)])
  })

  it('docs/http.md run', async () => {
    const cwd = project({ 'orders.yaml': 'type: order\n', 'orders.json': '[{"id":"PO-001"}]' })
    expect((await shell('varve init; varve import orders.json --type order', cwd).ended).code).toBe(0)
    const [serve, request] = codeOf('docs/http.md', 'sh')
      .replaceAll('8080', await freePort())
      .split('\n')
    await server(serve, cwd).lines()
    expect(JSON.parse((await shell(request, cwd).ended).stdout).data).toMatchObject([{ operation: 'CREATE' }])
  })

  it('docs/relay.md run, with its config file', async () => {
    const port = await freePort()
    const onFreePorts = (text) => text.replace(/tcp\/400[12]/, `tcp/${port}`).replace('9090', port + 1)
    const cwd = project({ 'relay.yaml': onFreePorts(codeOf('docs/relay.md', 'yaml')) })
    for (const line of codeOf('docs/relay.md', 'sh').split('\n').filter(Boolean)) {
      const relay = server(onFreePorts(line), cwd)
      expect((await relay.lines())[0]).toMatch(/\/p2p\/12D3/)
      expect((await relay.kill('SIGTERM')).code).toBe(0)
    }
  })
})
