// `npm run try-package [-- --git] [--node 22]`: installs Varve in an empty folder as a user would, from `npm pack` or
// from this repository's git URL, and tries it there. It needs the npm registry, so `npm test` does not run it.

import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import ts from 'typescript'
import { scratch } from '../bench/clock.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const { values: flags } = parseArgs({ options: { git: { type: 'boolean' }, node: { type: 'string' } } })
const app = scratch()
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
)

function run(cwd, command, ...words) {
  console.error(`> ${[command, ...words].join(' ').replaceAll(ROOT, '')}`)
  return execFileSync(command, words, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
}
const install = (cwd, ...words) =>
  run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error', ...words)
const tool = (name, ...words) => run(app, join(ROOT, 'node_modules/.bin', name), ...words)
const write = (name, text) => writeFileSync(join(app, name), text)
const stripped = (code) =>
  ts.transpileModule(code, { compilerOptions: { target: 'esnext', module: 'esnext' } }).outputText

tool('publint', '--strict', ROOT)
write('package.json', JSON.stringify({ private: true, type: 'module', allowScripts: { 'better-sqlite3': true } }))
const source = flags.git
  ? `git+${pathToFileURL(ROOT)}`
  : JSON.parse(run(ROOT, 'npm', 'pack', '--json', '--pack-destination', app))[0].filename

if (flags.node) {
  const home = scratch()
  install(home, '--ignore-scripts', `node-${process.platform}-${process.arch}@${flags.node}`)
  env.npm_config_nodedir = join(home, `node_modules/node-${process.platform}-${process.arch}`)
  env.PATH = join(env.npm_config_nodedir, 'bin') + delimiter + env.PATH
  assert.match(run(app, 'node', '--version'), new RegExp(`^v${flags.node}\\.`))
}

if (flags.git || flags.node) {
  install(app, source)
} else {
  // This clone has compiled better-sqlite3 for this Node already, which takes minutes where no binary can be fetched.
  const { version } = JSON.parse(readFileSync(join(ROOT, 'node_modules/better-sqlite3/package.json'), 'utf8'))
  const binary = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node'
  install(app, '--ignore-scripts', `./${source}`, `better-sqlite3@${version}`)
  cpSync(join(ROOT, binary), join(app, binary))
}
const pulledIn = [
  'pg',
  'surrealdb',
  '@surrealdb/node',
  '@libp2p/webrtc',
  'react',
  '@codemirror/state',
  '@codemirror/view',
].filter((name) => existsSync(join(app, 'node_modules', name)))
assert.deepEqual(pulledIn, [])

const demo = () => assert.match(run(app, 'npx', '--no', 'varve', 'demo'), /All \d+ checks held/)
demo()

const [, example] = /^```ts\n([^]*?)^```$/m.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))
write('example.js', stripped(example))
assert.equal(run(app, 'node', 'example.js'), 'Hello, Bob\n')

const tutorial = [...readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8').matchAll(/^```ts\n([^]*?)^```$/gm)]
write('tutorial.js', stripped(tutorial.map(([, code]) => code).join('\n')))
assert.match(run(app, 'node', 'tutorial.js'), /^Core 7: done$/m)

const others = ['app', 'verify', 'http', 'archive', 'electron', 'testing'].map(
  (name) => `export * as ${name} from 'varve/${name}'\n`,
)
write('consumer.ts', example + others.join(''))
tool('tsc', '--strict', '--noEmit', '--module', 'nodenext', '--types', 'node', '--skipLibCheck', 'consumer.ts')

write('index.html', '<script type="module" src="page.js"></script>')
write('page.js', /^```ts\n([^]*?)^```$/m.exec(readFileSync(join(ROOT, 'docs/browser.md'), 'utf8'))[1])
tool('vite', 'build', '--logLevel', 'warn')
write('page.js', stripped(/^```ts\n([^]*?)^```$/m.exec(readFileSync(join(ROOT, 'docs/app.md'), 'utf8'))[1]))
tool('vite', 'build', '--logLevel', 'warn')

// It must also work where the optional native module cannot be had.
rmSync(join(app, 'node_modules/sodium-native'), { recursive: true })
demo()
console.log('The package works.')
