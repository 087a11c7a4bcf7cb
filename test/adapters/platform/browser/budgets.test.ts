// What an app pays for each browser entry: the names below, bundled and minified by Vite, then gzipped. What a page
// loads at its start is counted apart from what it fetches later, when it is needed.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { bundle } from '../../../support/browser.js'
import { scratchFolder } from '../../../support/people.js'

const STORE = { 'platform/browser/index.ts': '{ DocumentStore, IndexedDbPersistence }' }

test.each([
  ['varve/app', 168, 184, { 'platform/browser/app.ts': '*' }],
  ['the store with IndexedDB', 152, 12, STORE],
  ['the store with sync', 332, 12, { ...STORE, 'platform/browser/sync.ts': '{ createPeer }' }],
  ['varve/verify', 40, 0, { 'verify.ts': '*' }],
])(
  '%s starts within %i kB gzipped, loads at most %i later, and needs nothing of Node',
  async (name, first, later, modules) => {
    const entry = join(scratchFolder(), 'entry.js')
    const pathOf = (module) => JSON.stringify(fileURLToPath(new URL(`../../../../adapters/${module}`, import.meta.url)))
    writeFileSync(
      entry,
      Object.entries(modules)
        .map(([module, names]) => `export ${names} from ${pathOf(module)}`)
        .join('\n'),
    )
    const builtins = []
    const atStart = new Set(['entry.js'])
    const spy = {
      name: 'builtins',
      enforce: 'pre',
      resolveId: (id, importer) => void (id.startsWith('node:') && builtins.push(`${importer}: ${id}`)),
      generateBundle(_, chunks) {
        for (const file of atStart) for (const imported of chunks[file].imports) atStart.add(imported)
      },
    }
    const files = await bundle(entry, { plugins: [spy] })
    const [start, lazy] = [true, false].map(
      (wanted) =>
        [...files].reduce((sum, [path, code]) => sum + (atStart.has(path) === wanted ? gzipSync(code).length : 0), 0) /
        1000,
    )
    console.info(`${name}: ${start.toFixed(1)} kB at the start, ${lazy.toFixed(1)} kB later`)
    expect(builtins.filter((line) => !line.includes('node_modules'))).toEqual([])
    expect(start).toBeLessThanOrEqual(first)
    expect(lazy).toBeLessThanOrEqual(later)
  },
)
