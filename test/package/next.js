// Builds a Next app with each of its bundlers, and uses its page in Chromium and its route on the server.

import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { tsImport } from 'tsx/esm/api'
import { installVarve } from './installing.js'
import { versionOf } from './project.js'

const NEXT = 'node_modules/next/dist/bin/next'
const PATIENCE_MS = 120_000

async function use(app, browser) {
  const words = [NEXT, 'start', '--hostname', '127.0.0.1', '--port', '0']
  const server = spawn('node', words, { cwd: app.folder, env: app.env, stdio: ['ignore', 'pipe', 'inherit'] })
  const ended = once(server, 'close')
  const kill = () => server.kill('SIGKILL')
  process.once('exit', kill)
  try {
    let url
    const signal = AbortSignal.timeout(PATIENCE_MS)
    for await (const line of createInterface({ input: server.stdout, signal })) {
      url ??= /http:\/\/127\.0\.0\.1:\d+/.exec(line)?.[0]
      if (line.includes('Ready')) break
    }
    server.stdout.resume()
    assert.ok(url, 'next did not start')
    assert.match(await (await fetch(url, { signal })).text(), /<body>.*Opening/s)
    const answer = await fetch(`${url}/notes`, { method: 'POST', signal })
    assert.deepEqual(await answer.json(), { text: 'Written on the server', code: 'DRIVER_MISSING' })

    const page = await browser.newPage()
    const errors = []
    page.on('pageerror', (error) => errors.push(error)).setDefaultTimeout(PATIENCE_MS)
    await page.goto(url)
    await page.getByText('Add').click()
    for (const text of ['Written in the page', 'This tab leads']) await page.getByText(text).waitFor()
    assert.deepEqual(errors, [])
    await page.close()
  } finally {
    kill()
    await ended
  }
}

export async function tryNext(tarball) {
  const react = ['react', 'react-dom'].map((name) => `${name}@${versionOf(name)}`)
  const app = await installVarve(tarball, 'next@16.5.2', ...react)
  app.take('next-app')
  const browser = await (await tsImport('../support/browser.ts', import.meta.url)).launchBrowser()
  try {
    for (const bundler of ['--turbopack', '--webpack']) {
      const { stdout, stderr } = await app.run('node', NEXT, 'build', bundler)
      assert.doesNotMatch(stdout + stderr, /node_modules\/varve/, 'a warning names Varve')
      await use(app, browser)
    }
  } finally {
    await browser.close()
  }
}
