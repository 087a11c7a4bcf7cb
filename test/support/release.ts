// The released Varve, built from git history, to run against this code.

import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { promisify } from 'node:util'

export const RELEASE = '3f664b0'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
// Inside node_modules the release finds our dependencies, and Node loads it as it would an installed package.
const CACHE = join(ROOT, 'node_modules', '.cache')
const SOURCES = ['package.json', 'tsconfig.json', 'crypto', 'core', 'sync', 'adapters']

const run = (cwd, command, ...words) => promisify(execFile)(command, words, { cwd, timeout: 110_000 })

/** Gives the folder of a commit's built package. It builds it once for all tests and runs. */
export async function buildRelease(commit = RELEASE, { repository = ROOT, cache = CACHE } = {}) {
  const folder = join(cache, `varve-${commit}`)
  if (existsSync(folder)) return folder
  await run(repository, 'git', 'cat-file', '-e', `${commit}^{commit}`).catch((cause) => {
    const fix = 'In a shallow clone, run `git fetch --unshallow`; a copy with no history must be cloned with git.'
    throw new Error(`The release, commit ${commit}, is not in the git history of ${repository}. ${fix}`, { cause })
  })
  mkdirSync(cache, { recursive: true })
  // Workers may build side by side. Each has a folder of its own, and only a whole build gets the name.
  const draft = mkdtempSync(`${folder}-`)
  try {
    await run(repository, 'git', 'archive', '--output', join(draft, 'source.tar'), commit, ...SOURCES)
    await run(draft, 'tar', '-xf', 'source.tar')
    await run(draft, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), '--noCheck')
    renameSync(draft, folder)
  } catch (error) {
    if (!existsSync(folder)) throw error
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
  return folder
}

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

/** What the release exports on Node from these entries, such as `'./http'`, as one object. */
export async function loadRelease(entries = ['.', './sync']) {
  const folder = await buildRelease()
  const { exports } = manifestOf(folder)
  const files = entries.map((entry) => join(folder, (exports[entry].node ?? exports[entry]).default))
  return Object.assign({}, ...(await Promise.all(files.map((file) => import(pathToFileURL(file).href)))))
}

/** The release's `varve` command, to run with Node. */
export async function releaseCommand() {
  const folder = await buildRelease()
  return join(folder, manifestOf(folder).bin.varve)
}
