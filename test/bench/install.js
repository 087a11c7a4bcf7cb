// Installs the engines that a benchmark runs beside, the first time that it needs them.

import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'

/** @param folder The URL of a package's folder, with its last slash. */
export function installPeers(folder) {
  if (existsSync(new URL('node_modules/.package-lock.json', folder))) return
  const how = existsSync(new URL('package-lock.json', folder)) ? ['ci'] : ['install', '--no-package-lock']
  const words = [...how, '--no-audit', '--no-fund', '--loglevel=error']
  const shell = process.platform === 'win32'
  if (spawnSync('npm', words, { cwd: folder, stdio: [0, 2, 2], shell }).status !== 0) process.exit(1)
}
