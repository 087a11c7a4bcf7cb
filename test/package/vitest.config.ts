// The tests' settings for a Node that better-sqlite3 was not built for.

import { fileURLToPath } from 'node:url'
import { mergeConfig } from 'vitest/config'
import usual from '../../vitest.config.ts'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))

export default mergeConfig(usual, {
  root: pathOf('../..'),
  resolve: { alias: [{ find: /^better-sqlite3$/, replacement: pathOf('built-in-driver.ts') }] },
})
