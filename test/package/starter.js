// Tries the starter in examples/ as a new user would: installs the packed file into a copy, builds it, and uses it.

import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { basename, join, resolve, sep } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { tsImport } from 'tsx/esm/api'
import { useTracker } from './tracker-users.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const LEFT_BY_USE = ['node_modules', 'dist', 'package-lock.json', '.env.local', '.varve-relay']
const MINUTE = 60_000

function npm(cwd, ...words) {
  console.error(`> npm ${words.join(' ')}`)
  const own = /^(npm_(package|lifecycle|config_local_prefix)|VITE_)/
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name)))
  execFileSync('npm', words, { cwd, env, stdio: ['ignore', 2, 2], timeout: 10 * MINUTE })
}

/** It is this clone's, since the starter's install has compiled no SQLite. */
async function startRelay(dir, stops) {
  const words = ['relay', '--dir', dir, '--listen', '/ip4/127.0.0.1/tcp/0/ws', '--log-level', 'error']
  const relay = spawn(process.execPath, [join(ROOT, 'dist/adapters/cli/main.js'), ...words], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const ended = once(relay, 'close')
  stops.push(() => (relay.kill('SIGKILL'), ended))
  const printed = once(createInterface(relay.stdout), 'line', { signal: AbortSignal.timeout(MINUTE) })
  const [address] = await Promise.race([printed, ended])
  assert.match(String(address), /\/ws\/p2p\//, 'the relay did not start')
  return address
}

function filesIn(folder) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile())
  return new Map(names.map((name) => [name.replaceAll(sep, '/'), readFileSync(join(folder, name))]))
}

/**
 * @param tarball The path of the file that `npm pack` made.
 * @param scratchFolder A folder to work in, which the caller removes.
 */
export async function tryStarter(tarball, scratchFolder) {
  const { launchBrowser, serve } = await tsImport('../support/browser.ts', import.meta.url)
  const copy = join(scratchFolder, 'tracker')
  cpSync(join(ROOT, 'examples/tracker'), copy, {
    recursive: true,
    filter: (path) => !LEFT_BY_USE.includes(basename(path)),
  })
  npm(
    copy,
    'install',
    '--ignore-scripts',
    '--prefer-offline',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
    resolve(tarball),
  )

  const stops = []
  try {
    writeFileSync(
      join(copy, '.env.local'),
      `VITE_RELAY=${await startRelay(join(scratchFolder, 'tracker-relay'), stops)}\n`,
    )
    npm(copy, 'run', 'build', '--', '--logLevel', 'warn')
    const site = await serve(filesIn(join(copy, 'dist')))
    stops.push(() => site.close())
    const browser = await launchBrowser()
    stops.push(() => browser.close())
    await useTracker(browser, site.url)
  } finally {
    await Promise.allSettled(stops.map((stop) => stop()))
  }
}
