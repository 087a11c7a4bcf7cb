import { existsSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { SqlitePersistence } from 'varve'
import { openApp } from 'varve/app'
import { eventually, placeOf, relayIn, TCP } from '../../support/network.js'
import { scratchFolder } from '../../support/people.js'
import { bytesBeside } from '../../support/sealed.js'
import { link, opened, signedUp, withTask } from './apps.js'
import { schemas, team } from './tracker.js'

it('has nobody until one signs up, once, and remembers them', async () => {
  const app = await opened()
  expect(app.me).toBe(null)
  await expect(app.add('team', { name: 'Survey' })).rejects.toMatchObject({ code: 'NOT_SIGNED_IN' })
  const [first, second] = await Promise.allSettled([app.signUp({ name: 'Alice' }), app.signUp({ name: 'Bob' })])
  expect(second.reason.code).toBe('ALREADY_SIGNED_IN')
  expect(first.value).toEqual({ uid: expect.stringMatching(/^[\da-f]{64}$/), recoveryPhrase: expect.any(String) })
  expect(app.me).toEqual({ uid: first.value.uid, name: 'Alice' })
  const renamed = app.edit(app.me.uid, { $set: { name: 'Alicia' } })
  await app.close()
  await renamed
  expect((await opened({ name: app.name })).me).toEqual({ uid: first.value.uid, name: 'Alicia' })
})

it('follows a link that another process on its folder makes', async () => {
  const [alice, phone] = [await signedUp(), await opened()]
  const other = await opened({ name: phone.name })
  const heard = []
  other.on('me', (me) => heard.push(me))
  await link(alice, phone)
  expect(phone.me).toEqual(alice.me)
  await eventually(() => heard).toEqual([alice.me])
})

it('takes a storage and a clock', async () => {
  const app = await openApp({
    schemas,
    storage: new SqlitePersistence(join(scratchFolder(), 'a.db')),
    clock: () => 5000,
  })
  onTestFinished(() => app.close())
  await app.signUp({ name: 'Alice' })
  expect((await app.get(await app.add('team', { name: 'Survey' }))).createdAt).toBe(5000)
  await app.synced()
})

it.each([
  [{ relay: [] }, 'no option "relay"'],
  [{ relays: ['relay.example.com'] }, '"relays" must be'],
  [{ name: undefined }, '"name" must be'],
  [{ schemas: [team, team] }, 'two schemas'],
  [{ schemas: [{ ...team, write: { $child: { task: { '*': { role: 'membr' } } } } }] }, 'the role "membr"'],
  [{ schemas: [{ ...team, write: { nmae: { allow: 'none' } } }] }, 'a rule for "nmae"'],
  [
    { schemas: [{ ...team, write: { $child: { task: { titel: { allow: 'none' } } } } }, schemas[1]] },
    'a rule for "titel"',
  ],
])('refuses bad options (%#), and makes nothing', async (options, message) => {
  const name = join(scratchFolder(), 'data')
  await expect(openApp({ name, schemas, ...options })).rejects.toThrow(message)
  expect(existsSync(name)).toBe(false)
})

it('opens, writes and closes while its relay says nothing', async () => {
  const sockets = []
  const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()))
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening))
  onTestFinished(() => void (sockets.forEach((socket) => socket.destroy()), server.close()))
  const id = (await relayIn()).relays[0].split('/').at(-1)
  const relays = [`/ip4/127.0.0.1/tcp/${server.address().port}/p2p/${id}`]
  const { app } = await withTask({}, { relays, listen: [TCP] })
  await eventually(() => sockets.length).toBe(1)
  await app.close()
  const again = await opened({ name: app.name, relays, listen: [TCP] })
  expect(again.peer.addresses).toHaveLength(1)
  expect(await again.count('task')).toBe(1)
  await eventually(() => sockets.length).toBe(2)
  // Had it waited, it would have given up on this dial by now.
  expect(sockets[1].readableEnded).toBe(false)
  await expect(again.synced({ signal: AbortSignal.timeout(10) })).rejects.toMatchObject({ name: 'TimeoutError' })
})

it('shares a sealed team through a relay, with a linked device and with a member', async () => {
  const { relays, dir } = await relayIn()
  const { app, uid, team, task } = await withTask({ notes: 'granite under the till' }, { relays })
  const [phone, bob] = [await opened({ relays }), await signedUp('Bob', { relays })]
  await link(app, phone)
  await bob.synced()
  await app.edit(team, { $push: { members: { userId: bob.me.uid, role: 'member' } } })
  for (const each of [app, phone, bob]) await each.synced()
  for (const each of [phone, bob]) expect((await each.get(task)).notes).toBe('granite under the till')
  expect(await bob.locked()).toEqual([])
  expect(await app.readers(task)).toEqual(
    expect.arrayContaining([uid, bob.me.uid].map((uid) => ({ uid, state: 'ready', message: undefined }))),
  )

  await expect(bob.edit(team, { $set: { name: 'Mine' } })).rejects.toMatchObject({ code: 'FORBIDDEN' })
  const remark = await bob.add('comment', { parent: task, text: 'granite indeed' })
  for (const each of [bob, app]) await each.synced()
  expect([await app.can(remark, 'text'), await bob.can(remark, 'text')]).toEqual([false, true])
  expect(bytesBeside(join(dir, 'varve.db')).includes('granite')).toBe(false)
})

it('listens, is dialled, and says so when its port is taken', async () => {
  const { app, task } = await withTask({}, { listen: [TCP] })
  const phone = await opened()
  await link(app, phone)
  const states = []
  phone.peer.on('status', (all) => states.push(...all.map(({ state }) => state)))
  await phone.peer.connect(app.peer.addresses[0])
  await phone.synced()
  expect((await phone.get(task)).title).toBe('Core 7')
  await eventually(() => states).toContain(phone.peer.status()[0].state)
  await phone.close()
  await expect(phone.synced()).rejects.toMatchObject({ code: 'STOPPED' })
  await expect(opened({ name: phone.name, listen: [placeOf(app.peer.addresses[0])] })).rejects.toThrow(/listen/)
})

it('lists what is locked, in hex', async () => {
  const [{ app, team, task }, bob] = [await withTask(), await signedUp('Bob')]
  await app.edit(team, { $push: { members: { userId: bob.me.uid, role: 'member' } } })
  await bob.store.importBundle(await app.store.exportBundle())
  expect(await bob.locked()).toMatchObject([{ space: team, documents: expect.arrayContaining([team, task]) }])
  expect(await bob.get(task)).toBe(null)
})

it('names a slip in the arguments of a call, and does nothing', async () => {
  const [{ app, task }, fresh] = [await withTask(), await opened()]
  const update = { $set: { title: 'x' } }
  const calls = [
    () => fresh.signUp('Al'),
    () => fresh.signUp({}),
    () => app.edit(task, update, 'a version'),
    () => app.edit(task, update, { bsae: 'a version' }),
    () => app.history(task, null),
    () => app.synced({ signal: 5 }),
    () => app.prioritize('zz'),
    async () => app.watch('task', {}),
  ]
  for (const call of calls) await expect(call()).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  expect([fresh.me, (await app.get(task)).title]).toEqual([null, 'Core 7'])
})

it('does not upgrade a space to a schema that lacks a role which a member holds', async () => {
  const { app, team: hash } = await withTask()
  await app.close()
  const membership = { ...team.fields.members.membership, roleHierarchy: ['owner', 'member'] }
  const renamed = { type: 'team', fields: { ...team.fields, members: { type: 'array', membership } } }
  const next = await opened({ name: app.name, schemas: [renamed] })
  await expect(next.upgrade(hash)).rejects.toMatchObject({
    code: 'UNKNOWN_ROLE',
    message: expect.stringContaining('"admin"'),
  })
})
