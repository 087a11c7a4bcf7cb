// The shape of the source: imports point one way, and never in a circle.

import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ESLint } from 'eslint'
import { expect, it } from 'vitest'
import { FLOORS } from '../floors.js'
import { ROOT } from './support/processes.js'

const SOURCE = /\.tsx?$/
const holdsSource = (folder) =>
  !/node_modules|dist/.test(folder) &&
  readdirSync(join(ROOT, folder), { recursive: true }).some((name) => SOURCE.test(name))

const PLAN = 'import-x/no-restricted-paths'
const eslint = new ESLint({ cwd: ROOT })

it.each([
  ['crypto/a.ts', `import '../core/errors.js'`, PLAN],
  ['core/rules/order/a.ts', `import '../../../sync/peer.js'`, PLAN],
  ['core/rules/order/a.ts', `export type { Space } from '../../state/spaces/space.js'`, PLAN],
  ['core/rules/access/a.ts', `import type {} from '../order/place.js'`, PLAN],
  ['core/views/render/a.ts', `await import('../../road/settle/settle.js')`, PLAN],
  ['core/views/render/a.ts', `export type A = import('../../index.js').Doc`, 'no-restricted-syntax'],
  ['core/rules/order/a.ts', `import 'node:fs'`, 'no-restricted-imports'],
  ['sync/relay/a.ts', `import '../peer.js'`, PLAN],
  ['adapters/service/http/a.ts', `import '../../cli/terminal/output.js'`, PLAN],
  ['adapters/cli/commands/a.ts', `import '../../../demo-chat/main.js'`, PLAN],
  ['demo-chat/views/a.ts', `import '../../core/errors.js'`, 'no-restricted-imports'],
])('the linter stops %s at: %s', async (filePath, text, rule) => {
  const [{ messages }] = await eslint.lintText(`${text}\n`, { filePath })
  expect(messages.map(({ ruleId }) => ruleId)).toEqual([rule])
})

it('the floor plan places all that lies in or beside a subfolder, and no folder has more than ten', () => {
  const found = {}
  const visit = (folder) => {
    const entries = readdirSync(join(ROOT, folder), { withFileTypes: true })
    const folders = entries.filter((entry) => entry.isDirectory() && holdsSource(join(folder, entry.name)))
    if (folders.length === 0) return
    expect(folders.length, folder).toBeLessThanOrEqual(10)
    found[folder] = [...folders, ...entries.filter(({ name }) => SOURCE.test(name))].map(({ name }) => name).sort()
    for (const { name } of folders) visit(`${folder}/${name}`)
  }
  const { '.': top, ...rows } = FLOORS
  for (const folder of top.split(' ')) if (folder !== 'test') visit(folder)
  expect(found).toEqual(
    Object.fromEntries(Object.entries(rows).map(([folder, row]) => [folder, row.split(' ').sort()])),
  )
})

it.each(['core', 'sync', 'adapters'])('the tests of %s lie in folders that its source has too', (top) => {
  const tests = readdirSync(join(ROOT, 'test', top), { recursive: true }).filter((file) => /\.test\.tsx?$/.test(file))
  expect(tests.length).toBeGreaterThan(0)
  expect(tests.filter((file) => !existsSync(join(ROOT, top, dirname(file))))).toEqual([])
})

it('no module of the built package imports itself, by any way round', () => {
  const dist = join(ROOT, 'dist')
  const clear = new Set()
  const visit = (file, trail) => {
    expect(trail).not.toContain(file)
    if (clear.has(file)) return
    const imports = readFileSync(join(dist, file), 'utf8').matchAll(/^(?:import|export) (?:.* from )?'(\..*)';$/gm)
    for (const [, module] of imports) visit(join(dirname(file), module), [...trail, file])
    clear.add(file)
  }
  visit('adapters/platform/node/index.js', [])
  expect(clear).toContain(join('core', 'rules', 'order', 'place.js'))
  for (const file of readdirSync(dist, { recursive: true })) if (file.endsWith('.js')) visit(file, [])
})
