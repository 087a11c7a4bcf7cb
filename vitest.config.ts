import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const { exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'))

// `varve` and its subpaths resolve to the source of what the package exports on Node.
const alias = Object.entries(exports).flatMap(([subpath, target]) => {
  const built = (target.types ? target : target.node)?.types
  if (!built) return []
  const source = fileURLToPath(new URL(built.replace('./dist/', './').replace(/\.d\.ts$/, '.ts'), import.meta.url))
  return { find: new RegExp(`^varve${subpath.slice(1)}$`), replacement: source }
})

export default defineConfig({
  resolve: { alias },
  test: {
    include: ['test/**/*.test.{ts,tsx}'],
    exclude: ['**/node_modules/**'],
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
