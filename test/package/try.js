// `npm run try-package [-- PART…]`: installs what `npm pack` makes in empty folders, as users would, and tries it there.
// With `--git` or `--node 22` it tries the manual after a plain install, from this repository's git URL or on that Node.
// It needs the npm registry, so `npm test` does not run it.

import assert from 'node:assert/strict'
import { delimiter, dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { installVarve } from './installing.js'
import { tryManual } from './manual.js'
import { tryNext } from './next.js'
import { installRuntime, Project, ROOT } from './project.js'
import { tryRuntimes } from './runtimes.js'

const options = { git: { type: 'boolean' }, node: { type: 'string' } }
const { values: flags, positionals } = parseArgs({ options, allowPositionals: true })

const home = new Project()
const [packed] = JSON.parse((await home.run('npm', 'pack', '--json', ROOT)).stdout)
const tarball = home.path(packed.filename)

async function plainInstall() {
  const app = new Project({ allowScripts: { 'better-sqlite3': true } })
  // It may have to compile SQLite.
  app.minutes = 20
  if (flags.node) {
    const bin = dirname(await installRuntime('node', flags.node))
    Object.assign(app.env, { npm_config_nodedir: dirname(bin), PATH: bin + delimiter + app.env.PATH })
    assert.match((await app.run('node', '--version')).stdout, new RegExp(`^v${flags.node}\\b`))
  }
  await app.install(flags.git ? `git+${pathToFileURL(ROOT)}` : tarball)
  return app
}

/** In a process of its own, since it waits for its commands without yielding. */
function starter() {
  const app = Object.assign(new Project(), { minutes: 10 })
  const module = JSON.stringify(new URL('starter.js', import.meta.url))
  app.write('starter.js', `await (await import(${module})).tryStarter(process.argv[2], process.cwd())`)
  return app.run('node', 'starter.js', tarball)
}

const isPlain = flags.git || flags.node
// The longest first.
const PARTS = {
  next: () => tryNext(tarball),
  runtimes: () => tryRuntimes(tarball),
  starter,
  manual: async () => tryManual(await (isPlain ? plainInstall() : installVarve(tarball))),
  publint: () => home.tool('publint', '--strict', tarball),
}

const waiting = positionals.length > 0 ? positionals : isPlain ? ['manual'] : Object.keys(PARTS)
for (const name of waiting) assert.ok(Object.hasOwn(PARTS, name), `the parts are ${Object.keys(PARTS).join(', ')}`)

/** A failure lets the other parts finish, so that none of their processes is left. */
async function work() {
  for (let name; (name = waiting.shift());) {
    await PARTS[name]().then(
      () => console.log(`${name}: works`),
      (error) => {
        console.error(`${name}: FAILED\n`, error)
        process.exitCode = 1
      },
    )
  }
}

await Promise.all([work(), work()])
if (!process.exitCode) console.log('The package works.')
