import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, onTestFinished, vi } from 'vitest'
import { renameFile } from '../../../adapters/disk/rename.js'
import { writeWhole } from '../../../adapters/disk/write.js'
import { FileKeystore } from '../../../adapters/storage/keystore/file-keystore.js'
import { scratchFolder } from '../../support/people.js'

// Renames fail as on Windows: for each of `failures`, and over a folder or a read-only file.
const failures = vi.hoisted(() => [])
vi.mock('node:fs', async (original) => {
  const fs = await original()
  const renameSync = (from, to) => {
    const target = fs.statSync(to, { throwIfNoEntry: false })
    const code = failures.shift() ?? (target && (target.isDirectory() || !(target.mode & 0o200)) && 'EPERM')
    if (code) throw Object.assign(new Error(code), { code })
    fs.renameSync(from, to)
  }
  return { ...fs, renameSync }
})

function on(platform, ...codes) {
  const real = process.platform
  Object.defineProperty(process, 'platform', { value: platform })
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: real }))
  failures.splice(0, Infinity, ...codes)
}

it('on Windows a file that is held open for a moment, or is read-only, is replaced all the same', async () => {
  const path = join(scratchFolder(), 'file')
  writeFileSync(path, 'old', { mode: 0o400 })
  on('win32', 'EPERM', 'EBUSY', 'EACCES')
  await writeWhole(path, [Buffer.from('new')], 0o400)
  expect([readFileSync(path, 'utf8'), readdirSync(join(path, '..')), failures]).toEqual(['new', ['file'], []])
})

it('keys that are made while the key file is held open are all kept', async () => {
  const path = join(scratchFolder(), 'keys')
  await new FileKeystore(path).secret('first')
  on('win32', 'EPERM', 'EPERM')
  const made = await Promise.all([1, 2, 3].map(() => new FileKeystore(path).generate('device', undefined)))
  expect([(await new FileKeystore(path).list()).map(({ publicKey }) => publicKey), failures]).toEqual([made, []])
})

it('a rename is given up after ten seconds, and at once where waiting cannot help', async () => {
  const folder = scratchFolder()
  const [from, to] = [join(folder, 'from'), join(folder, 'to')]
  writeFileSync(from, '')
  on('linux', 'EPERM')
  await expect(renameFile(from, to)).rejects.toThrow('EPERM')
  on('win32', 'ENOSPC')
  await expect(renameFile(from, to)).rejects.toThrow('ENOSPC')

  failures.push(...Array(9).fill('EBUSY'))
  let now = 0
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => (now += 4000))
  await expect(renameFile(from, to).finally(() => clock.mockRestore())).rejects.toThrow('EBUSY')
  expect(failures.splice(0)).toHaveLength(6)

  mkdirSync(to)
  failures.push('EPERM', 'EBUSY')
  await expect(renameFile(from, to)).rejects.toThrow('EPERM')
  expect(failures).toEqual(['EBUSY'])
})
