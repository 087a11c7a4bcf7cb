// Follows the manual where Varve is installed: the demo, the first examples, their types, and a page built by Vite.

import assert from 'node:assert/strict'
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import ts from 'typescript'
import { examplesOf } from './project.js'

const stripped = (code) =>
  ts.transpileModule(code, { compilerOptions: { target: 'esnext', module: 'esnext' } }).outputText

/** The manual's links that lead nowhere in an installed package. Those to source files are for a clone. */
export function deadLinksIn(folder) {
  const pages = readdirSync(join(folder, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []))
  return ['README.md', ...pages].flatMap((page) =>
    [...readFileSync(join(folder, page), 'utf8').matchAll(/\]\((?!https?:)([^#)\s]+)/g)]
      .map(([, path]) => join(dirname(page), path))
      .filter((path) => !existsSync(join(folder, path))),
  )
}

export async function tryManual(app) {
  assert.deepEqual(deadLinksIn(app.path('node_modules/varve')), [])

  const { peerDependencies } = JSON.parse(readFileSync(app.path('node_modules/varve/package.json')))
  const pulledIn = Object.keys(peerDependencies).filter((name) => existsSync(app.path(`node_modules/${name}`)))
  assert.deepEqual(pulledIn, [])
  assert.match(readFileSync(app.path('node_modules/varve/dist/node/LICENSES.md'), 'utf8'), /^## libp2p /m)

  const [example] = examplesOf('README.md')
  app.write('example.js', stripped(example))
  assert.equal((await app.run('node', 'example.js')).stdout, 'Hello, Bob\n')
  app.write('tutorial.js', stripped(examplesOf('docs/tutorial.md').join('\n')))
  assert.match((await app.run('node', 'tutorial.js')).stdout, /^Core 7: done$/m)

  // A server that renders pages imports what only a browser uses.
  const entries = ['app', 'sync', 'verify', 'http', 'archive', 'electron', 'electron/renderer', 'testing', 'webrtc']
  const others = entries.map((name, i) => `export * as entry${i} from 'varve/${name}'\n`).join('')
  app.write('entries.js', others)
  await app.run('node', 'entries.js')

  app.take('programs')
  app.write('consumer.ts', example + others)
  const compile = (...words) => app.tool('tsc', '--strict', '--noEmit', '--skipLibCheck', ...words)
  await compile('--module', 'nodenext', '--types', 'node', 'consumer.ts')
  await compile(
    '--moduleResolution',
    'bundler',
    '--module',
    'esnext',
    '--types',
    'node',
    'server-types.ts',
    'consumer.ts',
  )
  await compile('--moduleResolution', 'bundler', '--module', 'esnext', 'page-types.ts')

  app.write('index.html', '<script type="module" src="page.js"></script>')
  for (const page of ['docs/browser.md', 'docs/app.md']) {
    app.write('page.js', stripped(examplesOf(page)[0]))
    await app.tool('vite', 'build', '--logLevel', 'warn')
  }

  // All the rest has run with the optional native module, and the demo must also work where that cannot be had.
  rmSync(app.path('node_modules/sodium-native'), { recursive: true })
  assert.match((await app.run('npx', '--no', 'varve', 'demo')).stdout, /All \d+ checks held/)
}
