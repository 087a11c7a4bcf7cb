// What an app pays for each browser entry: the names below, bundled and minified by Vite, then gzipped.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { bundle } from '../../../support/browser.js'
import { scratchFolder } from '../../../support/people.js'

const STORE = { 'platform/browser/index.ts': '{ DocumentStore, IndexedDbPersistence }' }

test.each([
  ['the store with IndexedDB', 80, STORE],
  ['the store with sync', 250, { ...STORE, 'platform/browser/sync.ts': '{ createPeer }' }],
  ['varve/verify', 30, { 'verify.ts': '*' }],
])('%s is within %i kB gzipped, and needs nothing of Node', { timeout: 120_000 }, async (name, budget, modules) => {
  const entry = join(scratchFolder(), 'entry.js')
  const pathOf = (module) => JSON.stringify(fileURLToPath(new URL(`../../../../adapters/${module}`, import.meta.url)))
  writeFileSync(
    entry,
    Object.entries(modules)
      .map(([module, names]) => `export ${names} from ${pathOf(module)}`)
      .join('\n'),
  )
  const builtins = []
  const spy = {
    name: 'builtins',
    enforce: 'pre',
    resolveId: (id, importer) => void (id.startsWith('node:') && builtins.push(`${importer}: ${id}`)),
  }
  const files = await bundle(entry, { plugins: [spy] })
  const kilobytes = [...files.values()].reduce((sum, file) => sum + gzipSync(file).length, 0) / 1000
  console.info(`${name}: ${kilobytes.toFixed(1)} kB`)
  expect(builtins.filter((line) => !line.includes('node_modules'))).toEqual([])
  expect(kilobytes).toBeLessThanOrEqual(budget)
})
