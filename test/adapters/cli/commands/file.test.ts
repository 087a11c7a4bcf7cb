import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { safeFileName } from '../../../../adapters/disk/file-name.js'
import { BLOCK, bytesOf, digest, fileOf, partsIn } from '../../../support/files.js'
import { eventually } from '../../../support/network.js'
import { scratchFolder } from '../../../support/people.js'
import { json, start, varve } from '../../../support/processes.js'
import { bytesBeside } from '../../../support/sealed.js'
import { pair } from '../../app/apps.js'

it.each([
  ['../../.bashrc', 'bashrc'],
  ['C:\\Windows\\nul.txt', '_nul.txt'],
  ['-rf', 'rf'],
  ['a\x1b[2J\u202eb.', 'a_[2J_b'],
  ['..', 'file'],
  ['', 'file'],
  [`${'é'.repeat(300)}.png`, `${'é'.repeat(98)}.png`],
])('the name %j is saved as %j', (name, saved) => expect(safeFileName(name)).toBe(saved))

it('a file is fetched and saved under a safe name, never over another, and an erase takes it off the disk', async () => {
  const { alice, bob, relay, team } = await pair()
  const task = await bob.add('task', { parent: team, title: 'xyzzy', photo: fileOf(BLOCK + 1, '../\x1b[2Jcore.jpg') })
  for (const app of [bob, alice]) await app.synced()
  await alice.close()
  const [cwd, dir] = [scratchFolder(), ['--dir', alice.name]]
  const waiting = start(['file', task, 'photo', '--wait', ...dir], { cwd })
  await eventually(() => readdirSync(cwd).length).toBe(1)
  waiting.child.kill('SIGTERM')
  expect([(await waiting.ended).code, readdirSync(cwd)]).toEqual([1, []])
  const saved = await varve(['file', task, 'photo', '--relay', relay.relays[0], ...dir], { cwd })
  expect([saved.stdout, readdirSync(cwd)]).toEqual(['Wrote 262,145 bytes to _[2Jcore.jpg.\n', ['_[2Jcore.jpg']])
  expect(await digest(readFileSync(join(cwd, '_[2Jcore.jpg')))).toBe(await digest(bytesOf(BLOCK + 1)))
  expect(await varve(['file', task, 'photo', ...dir], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('exists already'),
  })

  await json(['erase', task, '--reason', 'asked to', '--erase-after', '0s', '--relay', relay.relays[0], ...dir])
  expect([bytesBeside(join(alice.name, 'varve.db')).includes('xyzzy'), partsIn(alice.name)]).toEqual([false, []])
  await bob.synced()
  expect([await bob.get(task), (await bob.store.audit()).data[0].reason]).toEqual([null, 'asked to'])
})

it('a relay does not start with a folder for files that it cannot make', async () => {
  const dir = scratchFolder()
  writeFileSync(join(dir, 'taken'), '')
  const words = ['relay', '--dir', dir, '--listen', '/ip4/127.0.0.1/tcp/0', '--files', join(dir, 'taken')]
  expect(await varve(words)).toMatchObject({ code: 1, stderr: expect.stringContaining('taken') })
})
