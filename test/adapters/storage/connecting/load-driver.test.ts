import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'

test('with no driver installed the adapters still import, and on first use name the install command', () => {
  const program = fileURLToPath(new URL('without-drivers.ts', import.meta.url))
  expect(execFileSync(process.execPath, ['--import', 'tsx', program], { encoding: 'utf8' }).trim().split('\n')).toEqual(
    [
      'DRIVER_MISSING PostgresPersistence needs the package "pg", which is not installed. Run: npm install pg',
      'DRIVER_MISSING SurrealdbPersistence needs the package "surrealdb", which is not installed. Run: npm install surrealdb@2.2 @surrealdb/node@3.0',
    ],
  )
})
