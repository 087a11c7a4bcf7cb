import { expect, it } from 'vitest'
import { eventually, relayIn, TCP } from '../../support/network.js'
import { signedUp } from './apps.js'

async function team(names, options) {
  const apps = await Promise.all(names.map((name, i) => signedUp(name, options(i))))
  const members = apps.map(({ me }, i) => ({ userId: me.uid, role: i === 0 ? 'admin' : 'member' }))
  const root = await apps[0].add('team', { name: 'Survey', members })
  return { apps, root, task: await apps[0].add('task', { parent: root, title: 'Core 7' }) }
}

function at(app, hash, value) {
  const here = Object.assign(app.presence(hash), { others: undefined })
  here.watch((others) => (here.others = others))
  if (value) here.set(value)
  return Object.assign(here, { values: () => here.others?.map((each) => each.value).sort() })
}

it('shows who else is at a document, through a relay, until they stop, go or are removed', async () => {
  const { relays } = await relayIn()
  const { apps, root, task } = await team(['Alice', 'Bob', 'Carol', 'Dan'], () => ({ relays }))
  for (const app of apps) await eventually(() => app.get(task)).not.toBe(null)
  const [alice, bob, carol, dan] = apps
  const [a, b, c, elsewhere] = [at(alice, task, 'a'), at(bob, task, 'b'), at(carol, task, 'c'), at(bob, root, 'root')]
  await eventually(a.values).toEqual(['b', 'c'])
  const late = at(dan, task)
  await eventually(late.values).toEqual(['a', 'b', 'c'])
  expect([a.values(), elsewhere.values()]).toEqual([['b', 'c'], []])
  const device = (await bob.store.identity.signers(bob.me.uid)).find(({ role }) => role === 'device').signerId
  expect(a.others).toContainEqual({ uid: bob.me.uid, device: device.toString('hex'), value: 'b' })

  for (let i = 0; i <= 500; i++) b.set(`b${i}`)
  await eventually(a.values).toEqual(['b500', 'c'])
  await alice.edit(root, { $pull: { members: { userId: carol.me.uid } } })
  await eventually(late.values).toEqual(['a', 'b500'])
  a.set('after')
  b.stop()
  await eventually(late.values).toEqual(['after'])
  expect(c.values()).not.toContain('after')
  await alice.close()
  await eventually(late.values).toEqual([])
})

it('passes through a peer that others are connected to', async () => {
  const { apps, task } = await team(['Alice', 'Bob', 'Carol'], (i) => (i === 0 ? { listen: [TCP] } : {}))
  for (const app of apps.slice(1)) await app.peer.connect(apps[0].peer.addresses[0])
  for (const app of apps) await eventually(() => app.get(task)).not.toBe(null)
  const [b, c] = [at(apps[1], task, 'b'), at(apps[2], task, 'c')]
  await eventually(() => [b.values(), c.values()]).toEqual([['c'], ['b']])
  await apps[2].close()
  await eventually(b.values).toEqual([])
})

it('refuses what is too large or no value, and warns of a document that is not here', async () => {
  const { apps, task } = await team(['Alice'], () => ({ listen: [TCP] }))
  const here = at(apps[0], task)
  expect(() => here.set('x'.repeat(1100))).toThrow(expect.objectContaining({ code: 'PRESENCE_TOO_LARGE' }))
  expect(() => here.set({ call() {} })).toThrow('value.call')
  const warnings = []
  apps[0].on('warning', ({ code }) => warnings.push(code))
  at(apps[0], 'ab'.repeat(32))
  await eventually(() => warnings).toEqual(['PRESENCE_FAILED'])
})
