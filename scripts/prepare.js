// Makes a clone ready to run: installs the dependencies if they are missing or out of date, and with --build builds
// the package if the source has changed. It imports nothing that it installs.

import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { chmodSync, existsSync, lstatSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))

function run(command, ...words) {
  // Progress goes to standard error, so that `npm pack --json` and the like print only their own output.
  const shell = process.platform === 'win32' && command === 'npm'
  const { status } = spawnSync(command, words, {
    stdio: ['ignore', 2, 2],
    shell,
    env: { ...process.env, VARVE_INSTALLING: '1' },
  })
  if (status !== 0) process.exit(status ?? 1)
}

/** Whether every package in the lockfile that is not optional is installed, at its version. */
function isInstalled() {
  const packagesIn = (file) => (existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {})
  const installed = packagesIn('node_modules/.package-lock.json')
  return Object.entries(packagesIn('package-lock.json')).every(([path, { version, optional, devOptional, peer }]) => {
    return (
      path === '' || installed[path]?.version === version || (!installed[path] && (optional || devOptional || peer))
    )
  })
}

function sourceStamp() {
  const hash = createHash('sha256')
  for (const file of ['tsconfig.json', 'package.json', 'package-lock.json', 'scripts/bundle.js'])
    hash.update(readFileSync(file))
  for (const folder of ['crypto', 'core', 'sync', 'adapters']) {
    for (const name of readdirSync(folder, { recursive: true }).sort()) {
      if (statSync(join(folder, name)).isFile()) hash.update(name).update(readFileSync(join(folder, name)))
    }
  }
  return hash.digest('hex')
}

function build() {
  const stamp = sourceStamp()
  if (existsSync('dist/.stamp') && readFileSync('dist/.stamp', 'utf8') === stamp) return
  console.error('Building…')
  rmSync('dist', { recursive: true, force: true })
  run(process.execPath, 'node_modules/typescript/bin/tsc')
  run(process.execPath, 'scripts/bundle.js')
  chmodSync('dist/adapters/cli/main.js', 0o755)
  writeFileSync('dist/.stamp', stamp)
}

// npm runs the `prepare` script, and so this file, at the end of the install below.
if (!process.env.VARVE_INSTALLING) {
  const withinInstall = process.env.npm_lifecycle_event === 'prepare' && existsSync('node_modules/typescript')
  if (!withinInstall && !isInstalled()) {
    if (lstatSync('node_modules', { throwIfNoEntry: false })?.isSymbolicLink()) {
      console.error(
        'node_modules is out of date, and is a link: an install would empty what it points to. Install there.',
      )
      process.exit(1)
    }
    console.error('Installing the dependencies. Where better-sqlite3 must be compiled, this takes a few minutes…')
    run('npm', 'ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error')
  }
  if (process.argv.includes('--build')) build()
}
