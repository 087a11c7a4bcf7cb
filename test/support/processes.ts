// Runs the built command line, as an installed package would. `npm test` builds it first.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished } from 'vitest'
import { scratchFolder } from './people.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const CLI = `${ROOT}dist/adapters/cli/main.js`

/** A process that is killed when the test ends, if it has not ended by then. */
export function launch(command, words, { input = '', env = {}, ...options } = {}) {
  const child = spawn(command, words.map(String), { ...options, env: { ...process.env, ...env } })
  const running = { child, stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (running[name] += text))
  child.stdin.on('error', () => {}).end(input)
  const ended = once(child, 'close').then(([code]) => ({ code, stdout: running.stdout, stderr: running.stderr }))
  const kill = (signal = 'SIGKILL') => (child.kill(signal), ended)
  onTestFinished(() => kill())
  return Object.assign(running, {
    ended,
    kill,
    /** Its first lines of output, once it has printed them. */
    async lines(count = 1) {
      while (running.stdout.split('\n').length <= count) {
        if ((await Promise.race([once(child.stdout, 'data'), ended])).code !== undefined)
          throw new Error(`it ended: ${running.stderr}`)
      }
      return running.stdout.split('\n').slice(0, count)
    },
  })
}

export const start = (words, options?) => launch(process.execPath, [CLI, ...words], options)
export const varve = (words, options?) => start(words, options).ended

export async function json(words, options?) {
  const { code, stdout, stderr } = await varve([...words, '--json'], options)
  expect({ code, stderr: code ? stderr : '' }).toEqual({ code: 0, stderr: '' })
  return JSON.parse(stdout)
}

/** A data folder with an identity, and calls that run in it. */
export async function folder(name, ...words) {
  const dir = scratchFolder()
  const inDir = (run) => (more, options?) => run([...more, '--dir', dir], options)
  const made = await json(['init', '--dir', dir, '--name', name, ...words])
  return { ...made, run: inDir(varve), json: inDir(json), start: inDir(start) }
}
