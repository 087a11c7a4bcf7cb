// What an app pays for each browser entry: a page that uses the names below, bundled and minified by Vite, then gzipped.
// What it loads at its start is counted apart from what it fetches later.

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import * as verify from '../../../../adapters/verify.js'
import { bundle } from '../../../support/browser.js'
import { scratchFolder } from '../../../support/people.js'

const APP = { 'platform/browser/app.ts': 'openApp, fromHex, toHex, Refusal, VarveError' }
const STORE = { 'platform/browser/index.ts': 'DocumentStore, IndexedDbPersistence' }

function pageUsing(modules: Record<string, string>) {
  const folder = scratchFolder()
  const pathOf = (module) => JSON.stringify(fileURLToPath(new URL(`../../../../adapters/${module}`, import.meta.url)))
  const imports = Object.entries(modules).map(([module, names]) => `import { ${names} } from ${pathOf(module)}\n`)
  writeFileSync(join(folder, 'entry.js'), `${imports.join('')}globalThis.used = [${Object.values(modules)}]`)
  return join(folder, 'entry.js')
}

test.each([
  ['varve/app', 130, 245, 8, APP],
  ['the store with IndexedDB', 122, 68, 4, STORE],
  ['the store with sync', 305, 65, 5, { ...STORE, 'platform/browser/sync.ts': 'createPeer' }],
  ['varve/verify', 40, 0, 0, { 'verify.ts': Object.keys(verify).join() }],
])(
  '%s starts within %i kB gzipped, loads at most %i later in %i files, and needs nothing of Node',
  async (name, first, later, mostFiles, modules) => {
    const input = pageUsing(modules)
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
    // As an app's page, which exports nothing. An entry whose exports are fixed is split into more files.
    const rollupOptions = { input, output: { entryFileNames: 'entry.js' } }
    const files = await bundle(input, { plugins: [spy], build: { rollupOptions } })
    const [start, lazy] = [true, false].map(
      (wanted) =>
        [...files].reduce((sum, [path, code]) => sum + (atStart.has(path) === wanted ? gzipSync(code).length : 0), 0) /
        1000,
    )
    console.info(`${name}: ${start.toFixed(1)} kB at the start, ${lazy.toFixed(1)} kB later`)
    expect(builtins.filter((line) => !line.includes('node_modules'))).toEqual([])
    expect(start).toBeLessThanOrEqual(first)
    expect(lazy).toBeLessThanOrEqual(later)
    expect(files.size - atStart.size).toBeLessThanOrEqual(mostFiles)
  },
)
