// The examples of the app's hooks compile and run, in a project that has no CodeMirror.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { launchBrowser, serveEntry } from '../support/browser.js'
import { eventually } from '../support/network.js'
import { blocksOf, compileErrors, javascript, project } from './pages.js'

// The last is of the hooks for a store.
const code = blocksOf('docs/react.md', 'tsx')
  .slice(0, -1)
  .map(({ code }) => code)
  .join('\n')

it("the examples of docs/react.md compile, and a slip in a hook's arguments does not", () => {
  const files = { 'example.tsx': code, 'typed.ts': readFileSync(new URL('typed-hooks.ts', import.meta.url)) }
  expect(compileErrors(files, { customConditions: ['browser'], types: [], declaration: true })).toEqual([])
})

it('the examples of docs/react.md run in Chromium, and import nothing of CodeMirror', async () => {
  const imported = []
  const plugins = [{ name: 'imports', enforce: 'pre', resolveId: (id) => void imported.push(id) }]
  const folder = project({ 'example.js': javascript(code) })
  const site = await serveEntry(join(folder, 'example.js'), { plugins })
  onTestFinished(() => site.close())
  expect(imported).toContain('varve/react')
  expect(imported.filter((id) => id.includes('codemirror'))).toEqual([])

  const browser = await launchBrowser()
  onTestFinished(() => browser.close())
  const page = await site.open(await browser.newContext())
  await page.getByText('Sign up').click()
  await page.getByText('Add').click()
  await page.getByLabel('Title').fill('Core 8')
  await page.reload()
  await eventually(() => page.getByLabel('Title').inputValue()).toBe('Core 8')
  await page.getByText('Done').click()
  await eventually(() => page.locator('li').count()).toBe(0)
})
