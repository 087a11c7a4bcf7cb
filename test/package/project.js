// A folder in which commands run as a user's would, and the other runtimes that they can run on.

import { execFile } from 'node:child_process'
import { chmodSync, cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { scratch } from '../bench/clock.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const SCRATCH = scratch()
const OURS = /^npm_(package|lifecycle|config_local_prefix)/
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OURS.test(name))),
  NO_COLOR: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
}

/** The version of a package that this clone has. */
export const versionOf = (name) => JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'))).version

/** The TypeScript examples of a page of the manual. */
export const examplesOf = (page) =>
  [...readFileSync(join(ROOT, page), 'utf8').matchAll(/^```ts\n([^]*?)^```$/gm)].map(([, code]) => code)

export class Project {
  env = { ...ENV }
  minutes = 8

  constructor(manifest = {}) {
    this.folder = mkdtempSync(join(SCRATCH, 'project-'))
    this.write('package.json', JSON.stringify({ private: true, type: 'module', ...manifest }))
  }

  path(name) {
    return join(this.folder, name)
  }

  write(name, text) {
    mkdirSync(dirname(this.path(name)), { recursive: true })
    writeFileSync(this.path(name), text)
  }

  /** Copies in what a folder beside this file holds. */
  take(name) {
    cpSync(new URL(name, import.meta.url), this.folder, { recursive: true })
  }

  /** Gives what it printed. A failure's message holds all of that. */
  run(command, ...words) {
    const line = [basename(command), ...words].join(' ').replaceAll(ROOT, '')
    const start = Date.now()
    return new Promise((resolve, reject) => {
      const options = { cwd: this.folder, env: this.env, timeout: this.minutes * 60_000, maxBuffer: 1 << 26 }
      execFile(command, words, options, (error, stdout, stderr) => {
        if (error) return reject(new Error(`${line} failed with ${error.signal ?? error.code}:\n${stdout}${stderr}`))
        console.error(`> ${line} (${Math.round((Date.now() - start) / 1000)} s)`)
        resolve({ stdout, stderr })
      }).stdin.end()
    })
  }

  /** Runs a command of this clone's. */
  tool(name, ...words) {
    return this.run(join(ROOT, 'node_modules/.bin', name), ...words)
  }

  install(...words) {
    return this.run('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error', ...words)
  }
}

const { platform, arch } = process

/** For each runtime: its package for this machine, the version that is tried, and its program there. */
const RUNTIMES = {
  node: [`node-${platform === 'darwin' && arch === 'arm64' ? 'bin-' : ''}${platform}-${arch}`, '22.24.0', 'bin/node'],
  bun: [`@oven/bun-${platform}-${arch === 'arm64' ? 'aarch64' : arch}`, '1.5.0', 'bin/bun'],
  deno: [`@deno/${platform}-${arch}${platform === 'linux' ? '-glibc' : ''}`, '2.9.6', 'deno'],
}

/** Installs a runtime from npm in a folder of its own, and gives its program. */
export async function installRuntime(name, version = RUNTIMES[name][1]) {
  const [source, , program] = RUNTIMES[name]
  const home = new Project()
  await home.install('--ignore-scripts', `${source}@${version}`)
  const path = home.path(`node_modules/${source}/${program}`)
  chmodSync(path, 0o755)
  return path
}
