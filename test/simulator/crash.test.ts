// The simulator's restarts are orderly. These are not.

import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { openStore, scratchFolder } from '../support/people.js'

test('every acknowledged write survives a process that is killed while it writes', async () => {
  const path = join(scratchFolder(), 'varve.db')
  const writer = fileURLToPath(new URL('writer.ts', import.meta.url))
  const acknowledged = []
  for (const killAt of [30, 500]) {
    const child = spawn(process.execPath, ['--import', 'tsx', writer, path], { stdio: ['ignore', 'pipe', 'inherit'] })
    for await (const hash of createInterface(child.stdout)) if (acknowledged.push(hash) >= killAt) child.kill('SIGKILL')
    expect(acknowledged.length).toBeGreaterThanOrEqual(killAt)
  }
  const store = openStore(path)
  store.registerType('note')
  const rendered = new Set((await store.query('note')).map(({ hash }) => hash.toString('hex')))
  expect(acknowledged.filter((hash) => !rendered.has(hash))).toEqual([])
  expect((await store.explain(acknowledged.at(-1))).status).toBe('valid')
})
