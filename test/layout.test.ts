// The shape of the source: imports point one way, and never in a circle.

import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ESLint } from 'eslint'
import { expect, it } from 'vitest'
import { ROOT } from './support/processes.js'

it.each([
  ['crypto/a.ts', '../core/errors.js'],
  ['core/order/a.ts', '../../sync/peer.js'],
  ['core/order/a.ts', 'node:fs'],
  ['sync/a.ts', '../adapters/verify.js'],
  ['adapters/cli/a.ts', '../../demo-chat/main.js'],
  ['demo-chat/views/a.ts', '../../core/errors.js'],
])('the linter stops %s from importing %s', async (filePath, module) => {
  const [{ messages }] = await new ESLint({ cwd: ROOT }).lintText(`import '${module}'\n`, { filePath })
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(['no-restricted-imports'])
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
  visit('adapters/node/index.js', [])
  expect(clear).toContain(join('core', 'order', 'place.js'))
  for (const file of readdirSync(dist, { recursive: true })) if (file.endsWith('.js')) visit(file, [])
})
