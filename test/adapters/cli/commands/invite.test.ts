import { expect, it } from 'vitest'
import { relayIn } from '../../../support/network.js'
import { folder, json, varve } from '../../../support/processes.js'
import { opened, withTask } from '../../app/apps.js'

it('invites from an app’s folder, and joins through a relay with the code on standard input', async () => {
  const [{ app, team, task }, bob, { relays }] = await Promise.all([withTask(), folder('Bob'), relayIn()])
  await app.close()
  const through = ['--relay', relays[0]]
  const made = await varve(['invite', team, '--dir', app.name, '--expires', '48h', '--label', 'Hi\x1b[2J', ...through])
  const code = made.stdout.trim()
  expect([made.code, code.length, made.stderr.includes(code)]).toEqual([0, 94, false])

  const shown = await bob.run(['join', code, '--preview', ...through])
  expect([shown.stdout.includes('(Alice)'), shown.stdout.includes('\x1b')]).toEqual([true, false])
  const misplaced = await bob.run(['invite', team, '--close', code])
  expect([misplaced.code, misplaced.stderr.includes(code.slice(-30))]).toEqual([2, false])
  const cut = await bob.run(['join', code.slice(0, -1), ...through])
  expect([cut.code, cut.stderr]).toEqual([
    1,
    'varve: this is not an invitation code: it is cut short; copy all of it\n',
  ])
  expect(await bob.json(['join', ...through], { input: `${code}\n` })).toEqual({ hash: team })
  expect((await (await opened({ name: bob.dir })).get(task)).title).toBe('Core 7')

  await json(['sync', '--dir', app.name])
  expect(await json(['invite', team, '--list', '--dir', app.name])).toMatchObject([
    { state: 'spent', guests: [bob.uid] },
  ])
})
