// Bundles the simulator with one bug planted in the engine's source, so that the product needs no switch for it.
// A bundle starts several times sooner than the modules do, and all but the altered files are parsed once.

import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { context } from 'esbuild'
import { ROOT } from '../support/processes.js'

export type Edit = [file: string, find: string, put: string]

/** `files` are all those that any bug alters. */
export async function planter(files: string[]) {
  const sources = new Map<string, string>()
  const filter = new RegExp(`(${files.join('|')})$`)
  const load = ({ path }) => ({ contents: sources.get(path) ?? readFileSync(path, 'utf8'), loader: 'ts' })
  const bundler = await context({
    entryPoints: [fileURLToPath(new URL('run.ts', import.meta.url))],
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    target: 'node20',
    write: false,
    ignoreAnnotations: true,
    logLevel: 'silent',
    plugins: [{ name: 'plant', setup: (build) => build.onLoad({ filter }, load) }],
  })
  return {
    close: () => bundler.dispose(),
    /** Gives a script to run in the project's folder. */
    async plant(edits: Edit[]) {
      sources.clear()
      for (const [file, find, put] of edits) {
        const path = ROOT + file
        const { contents } = load({ path })
        assert.ok(contents.includes(find), `${file} no longer has "${find}": move the planted bug`)
        sources.set(
          path,
          contents.replace(find, () => put),
        )
      }
      return (await bundler.rebuild()).outputFiles[0].text
    },
  }
}
