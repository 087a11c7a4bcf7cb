// The manual's pages, their examples, and a folder in which `varve` is installed to run them in.

import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect } from 'vitest'
import { scratchFolder } from '../support/people.js'
import { launch, ROOT } from '../support/processes.js'

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]

export const textOf = (page) => readFileSync(join(ROOT, page), 'utf8')

export function blocksOf(page, ...languages) {
  const blocks = [...textOf(page).matchAll(/^```(.*)\n([^]*?)^```$/gm)].map(([, language, code]) => ({
    language,
    code,
  }))
  return blocks.filter(({ language }) => languages.length === 0 || languages.includes(language))
}

/** A page's examples in one language follow on from one another. */
export const codeOf = (page, ...languages) =>
  blocksOf(page, ...languages)
    .map(({ code }) => code)
    .join('\n')

export function project(files) {
  const folder = scratchFolder()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(ROOT, join(folder, 'node_modules/varve'), 'junction')
  for (const name of ['react', 'react-dom', '@types']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction')
  }
  for (const [name, text] of Object.entries({ 'package.json': '{ "type": "module" }', ...files })) {
    mkdirSync(join(folder, name, '..'), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  return folder
}

export function javascript(code) {
  const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022, jsx: ts.JsxEmit.ReactJSX }
  return ts.transpileModule(code, { compilerOptions, fileName: 'example.tsx' }).outputText
}

/** What strict TypeScript has against these files, in a project of their own. */
export function compileErrors(files, options) {
  const folder = project(files)
  const strict = { strict: true, skipLibCheck: true, module: ts.ModuleKind.NodeNext, jsx: ts.JsxEmit.ReactJSX }
  const names = Object.keys(files).map((name) => join(folder, name))
  return ts
    .getPreEmitDiagnostics(ts.createProgram(names, { ...strict, ...options }))
    .map(({ file, messageText }) => `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`)
}

/** It must end by itself, with nothing to complain of. */
export async function run(code, { files = {}, env = {} } = {}) {
  const cwd = project({ ...files, 'example.js': javascript(code) })
  const { stdout, ...ending } = await launch(process.execPath, ['example.js'], { cwd, env }).ended
  expect(ending).toEqual({ code: 0, stderr: '' })
  return { stdout, cwd }
}
