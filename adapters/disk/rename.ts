// Renames a file, over any other of that name, on every platform.

import { chmodSync, renameSync, statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

// What Windows says while a virus scanner, the indexer or a reader has either file open.
const HELD_OPEN = ['EPERM', 'EACCES', 'EBUSY']
const PATIENCE_MS = 10_000

/** It yields to other work only if it must wait, so a caller may hold a lock around it. */
export async function renameFile(from: string, to: string): Promise<void> {
  const giveUpAt = Date.now() + PATIENCE_MS
  for (let pause = 5; ; pause = Math.min(2 * pause, 250)) {
    try {
      return renameSync(from, to)
    } catch (error) {
      const mayPass = process.platform === 'win32' && HELD_OPEN.includes((error as NodeJS.ErrnoException).code ?? '')
      if (!mayPass || Date.now() >= giveUpAt || !makeReplaceable(to)) throw error
    }
    await sleep(pause)
  }
}

/** Windows gives the same errors for a target that is read-only, as archived files are, or that is a folder. */
function makeReplaceable(path: string): boolean {
  try {
    const target = statSync(path)
    if (target.isDirectory()) return false
    if (!(target.mode & 0o200)) chmodSync(path, target.mode | 0o200)
  } catch {
    // It is absent, or held too: the next attempt tells.
  }
  return true
}
