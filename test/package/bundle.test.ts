// The bundle that Node runs, as `npm test` has built it.

import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { expect, it } from 'vitest'
import { launch, ROOT } from '../support/processes.js'

const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const textOf = (file) => readFileSync(join(ROOT, 'dist/node', file), 'utf8')

/** The packages whose code a file of the bundle loads before it runs. */
function packagesOf(entry) {
  const files = new Set([entry])
  for (const file of files)
    for (const [, next] of textOf(file).matchAll(/^(?:import|\}).* "\.\/(.+)";$/gm)) files.add(next)
  const marks = [...files].flatMap((file) => [...textOf(file).matchAll(/^\/\/ .*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)])
  return [...new Set(marks.map(([, name]) => name))]
}

it('on Node every entry comes from the bundle, so that all have the same classes', async () => {
  const entries = Object.keys(exports).flatMap((path) => (path.endsWith('.json') ? [] : `varve${path.slice(1)}`))
  const code = `
    const errors = new Set()
    for (const name of ${JSON.stringify(entries)}) {
      if (!import.meta.resolve(name).includes('/dist/node/')) console.log(name)
      errors.add((await import(name)).VarveError)
    }
    const { VarveError, DocumentStore } = await import('varve')
    const thrown = await (await import('varve/sync')).createRelay({}).catch((error) => error)
    console.log([...errors].filter(Boolean).length, thrown instanceof VarveError, DocumentStore.name)`
  const { stdout, stderr } = await launch(process.execPath, ['--input-type=module', '-e', code], { cwd: ROOT }).ended
  expect([stdout, stderr]).toEqual(['1 true DocumentStore\n', ''])
})

it('the command line, a store and an app start without the network, YAML or Parquet', () => {
  expect(packagesOf('sync.js')).toContain('libp2p')
  for (const entry of ['command.js', 'index.js', 'app.js'])
    expect(
      packagesOf(entry).filter((name) => /libp2p|^ws$|yaml|parquet/.test(name)),
      entry,
    ).toEqual([])
})

it('the licence of each package in the bundle is beside it', () => {
  const licences = textOf('LICENSES.md')
  const entries = Object.values(exports).flatMap(({ node }) => (node ? basename(node.default ?? node) : []))
  const inlined = [...entries, 'command.js'].flatMap(packagesOf)
  expect(inlined).toContain('commander')
  expect(inlined.filter((name) => !licences.includes(`\n## ${name} `))).toEqual([])
  expect(licences).toMatch(/^## Apache-2\.0\n\nApache License/m)
})
