// Invitations through real relays and members.

import { createServer } from 'node:net'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { toId } from '../../../crypto/bytes.js'
import { fileOf } from '../../support/files.js'
import { eventually, placeOf, relayIn, TCP } from '../../support/network.js'
import { bytesBeside } from '../../support/sealed.js'
import { link, opened, signedUp, withTask } from './apps.js'
import { comment, task, team } from './tracker.js'

const holds = async (app, hash) => (await app.store.replica.spaces([toId(Buffer.from(hash, 'hex'))]))[0] !== undefined
const failure = (promise) =>
  promise.then(
    () => 'done',
    ({ code }) => code,
  )

async function invited(options = {}, settings = {}) {
  const relay = await relayIn()
  const { relays } = relay
  const { app: alice, ...made } = await withTask({}, { relays, ...settings })
  const invitation = await alice.invite(made.team, options)
  await alice.synced()
  return { relay, relays, alice, ...made, ...invitation }
}

it('a guest previews before signing up, joins with only a relay online, reads the past and writes', async () => {
  const { relay, relays, alice, uid, team, task, code, id } = await invited({ expires: 4e12 })
  await alice.close()
  const bob = await opened({ relays })
  expect(await bob.preview(`Come! https://example.com/#${code.slice(0, 50)}\n${code.slice(50)}`)).toEqual({
    label: 'Survey',
    inviter: { uid, name: 'Alice' },
    role: 'member',
    expires: 4e12,
  })
  expect(await bob.store.replica.listSpaces({ limit: 9 })).toEqual([])
  expect(await failure(bob.join(code))).toBe('NOT_SIGNED_IN')

  await bob.signUp({ name: 'Bob' })
  expect(await Promise.all([bob.join(code), bob.join(code)])).toEqual([team, team])
  expect((await bob.get(task)).title).toBe('Core 7')
  await bob.edit(task, { $set: { done: true } })
  await bob.synced()
  expect(bytesBeside(join(relay.dir, 'varve.db')).includes('Survey')).toBe(false)

  const again = await opened({ name: alice.name, relays })
  await again.synced()
  expect((await again.get(task)).done).toBe(true)
  expect(await again.invitations(team)).toEqual([
    { id, inviter: uid, role: 'member', uses: 1, expires: 4e12, guests: [bob.me.uid], state: 'spent' },
  ])
  expect(await again.join(code)).toBe(team)
  const carol = await signedUp('Carol', { relays })
  expect([await failure(carol.preview(code)), await failure(carol.join(code)), await holds(carol, team)]).toEqual([
    'INVITATION_CLOSED',
    'INVITATION_CLOSED',
    false,
  ])
})

it('the invitations of a root that is erased are closed', async () => {
  const { relays, alice, team, code } = await invited()
  await alice.erase(team)
  await alice.synced()
  const bob = await signedUp('Bob', { relays })
  expect([await failure(bob.preview(code)), await failure(bob.join(code))]).toEqual(Array(2).fill('INVITATION_CLOSED'))
})

it('a guest joins directly from a member who is not the inviter, whoever dialled', async () => {
  const { app: alice, team, task } = await withTask({}, { listen: [TCP] })
  const { code } = await alice.invite(team, { uses: 2 })
  const [bob, carol] = [await signedUp('Bob'), await signedUp('Carol', { listen: [TCP] })]
  await bob.peer.connect(alice.peer.addresses[0])
  await bob.join(code)
  await alice.close()
  await bob.peer.connect(carol.peer.addresses[0])
  expect(await carol.join(code)).toBe(team)
  expect((await carol.get(task)).title).toBe('Core 7')
})

it('another device of a guest gets the hash from the code that was spent on the first', async () => {
  const { relays, team, code } = await invited()
  const [bob, phone] = [await signedUp('Bob', { relays }), await opened()]
  await link(bob, phone)
  await phone.close()
  await bob.join(code)
  expect(await (await opened({ name: phone.name, relays })).join(code)).toBe(team)
})

it('says why it cannot join', async () => {
  const { relay, relays, alice, team, code, id } = await invited()
  await expect(alice.invite(team, { role: 'membr' })).rejects.toMatchObject({ code: 'UNKNOWN_ROLE' })
  const bob = await signedUp('Bob', { relays })
  expect(await failure(bob.join(code.slice(0, -2)))).toBe('INVALID_CODE')
  await alice.closeInvitation(id)
  await alice.synced()
  expect(await failure(bob.join(code))).toBe('INVITATION_CLOSED')
  await alice.peer.stop()
  const unsent = await alice.invite(team)
  expect(await failure(bob.join(unsent.code))).toBe('INVITATION_UNKNOWN')
  expect(await failure((await signedUp('Carol')).join(code))).toBe('UNREACHABLE')
  await relay.stop()
  expect([await failure(bob.join(unsent.code)), await holds(bob, team)]).toEqual(['UNREACHABLE', false])
})

it('a join that fails after the pull leaves nothing of a plain space', async () => {
  const schemas = [{ ...team, sealed: false }, task, comment]
  const { relays, alice, code, id, ...made } = await invited({}, { schemas })
  const bob = await signedUp('Bob', { relays, schemas })
  const { replica } = bob.store
  const over = replica.over.bind(replica)
  replica.over = (storage) => {
    const scratch = over(storage)
    const signJoin = scratch.signJoin.bind(scratch)
    const closeFirst = (...given) =>
      alice
        .closeInvitation(id)
        .then(() => alice.synced())
        .then(() => signJoin(...given))
    return Object.assign(scratch, { signJoin: closeFirst })
  }
  expect(await failure(bob.join(code))).toBe('INVITATION_CLOSED')
  await bob.synced()
  expect([await bob.query('task'), await bob.get(made.team), await holds(bob, made.team)]).toEqual([[], null, false])
})

it('relays that are silent, or do not know the invitation, hide none that does', async () => {
  const { relays, team, code } = await invited()
  const sockets = []
  const silent = createServer((socket) => sockets.push(socket.on('error', () => {}))).listen(0, '127.0.0.1')
  onTestFinished(() => void (silent.close(), sockets.forEach((socket) => socket.destroy())))
  const [ignorant, gone] = [await relayIn(), await relayIn()]
  await gone.stop()
  const mute = `/ip4/127.0.0.1/tcp/${silent.address().port}/p2p/${gone.peerId}`
  expect(await (await signedUp('Bob', { relays: [mute, ...ignorant.relays, ...relays] })).join(code)).toBe(team)
})

describe('a relay with an allow-list', () => {
  async function guarded(settings, others = []) {
    const first = await withTask()
    await first.app.close()
    const options = { allow: [first.uid, ...others], ...settings }
    const relay = await relayIn(undefined, options)
    const alice = await opened({ name: first.app.name, relays: relay.relays })
    const { code } = await alice.invite(first.team, { role: 'admin', uses: 5 })
    await alice.synced()
    return { ...first, relay, relays: relay.relays, options, alice, code }
  }

  it('lets in no guest unless told to, and still its own users', async () => {
    const bob = await signedUp('Bob')
    await bob.close()
    const { relays, team, code } = await guarded({}, [bob.me.uid])
    await expect((await signedUp('Eve', { relays })).join(code)).rejects.toThrow(/does not serve this user, or guests/)
    expect(await (await opened({ name: bob.name, relays })).join(code)).toBe(team)
  })

  it('serves a guest that space, at later connections too, and nothing else', async () => {
    const { relay, relays, options, alice, team, task, code } = await guarded({ guests: true })
    const bob = await opened({ relays })
    expect((await bob.preview(code)).role).toBe('admin')
    const { recoveryPhrase } = await bob.signUp({ name: 'Bob' })
    expect(await failure(bob.synced())).toBe('REFUSED')
    await bob.join(code)
    await bob.synced()

    const { changesReceived } = relay.stats()
    await bob.add('team', { name: 'Declined, so not sent' })
    await bob.synced()
    expect(relay.stats().changesReceived).toBe(changesReceived)

    await relay.stop()
    await relayIn(relay.dir, { ...options, listen: [placeOf(relays[0])] })
    const own = await bob.add('team', { name: 'Mine', members: [{ userId: alice.me.uid, role: 'admin' }] })
    const other = await alice.add('team', { name: 'Other' })
    await alice.edit(other, { $push: { members: { userId: bob.me.uid, role: 'member' } } })
    await alice.edit(task, { $set: { title: 'Core 8' } })
    await bob.edit(task, { $set: { done: true } })
    const second = await bob.invite(team)
    for (const app of [alice, bob, alice]) await app.synced()
    for (const app of [alice, bob]) expect(await app.get(task)).toMatchObject({ title: 'Core 8', done: true })
    expect([await holds(alice, own), await holds(bob, other)]).toEqual([false, false])
    expect(bob.peer.addresses).toEqual([])
    expect(await failure((await signedUp('Eve', { relays })).join(second.code))).toBe('UNREACHABLE')

    const phone = await opened({ relays })
    await phone.signIn(recoveryPhrase)
    await phone.synced()
    expect((await phone.get(task)).title).toBe('Core 8')

    await alice.edit(team, { $pull: { members: { userId: bob.me.uid } } })
    await alice.edit(task, { $set: { title: 'Core 9' } })
    for (const app of [alice, bob]) await app.synced()
    expect([(await bob.get(team)).members.length, (await bob.get(task)).title]).toEqual([1, 'Core 8'])
  })

  it("charges a guest to the inviter's quota", async () => {
    const { relays, alice, task, code } = await guarded({ guests: true, quota: { bytes: 100_000 } })
    const bob = await signedUp('Bob', { relays })
    await bob.join(code)
    await bob.edit(task, { $set: { notes: 'b'.repeat(60_000) } })
    await bob.synced()
    await eventually(async () => (await alice.get(task)).notes?.length).toBe(60_000)
    await alice.add('comment', { parent: task, text: 'a'.repeat(60_000) })
    expect(await failure(alice.synced())).toBe('OVER_QUOTA')
    await bob.add('comment', { parent: task, text: 'b'.repeat(60_000) })
    await expect(bob.synced()).rejects.toThrow(/inviter is over/)
  })

  it("charges a guest's file to the inviter, who gets that back with an erase", async () => {
    const { relays, alice, team, code } = await guarded({ guests: true, quota: { bytes: 100_000 }, eraseAfter: 0 })
    const bob = await signedUp('Bob', { relays })
    await bob.join(code)
    const task = await bob.add('task', { parent: team, photo: fileOf(60_000) })
    await bob.synced()
    await alice.add('task', { parent: team, photo: fileOf(60_001) })
    expect(await failure(alice.synced())).toBe('OVER_QUOTA')
    await bob.erase(task)
    await eventually(() => alice.synced().then(alice.unsaved, () => 'refused')).toBe(0)
  })
})

it('a removed guest cannot come back by an older invitation, and can by a new one', async () => {
  const { relays, alice, team, task, code } = await invited()
  const older = await alice.invite(team)
  const bob = await signedUp('Bob', { relays })
  await bob.join(code)
  await alice.synced()
  await bob.close()
  await alice.edit(team, { $pull: { members: { userId: bob.me.uid } } })
  await alice.edit(task, { $set: { title: 'Core 8' } })
  await alice.synced()
  const back = await opened({ name: bob.name, relays })
  await back.synced()
  expect(await failure(back.join(older.code))).toBe('INVITATION_CLOSED')
  expect((await back.get(task)).title).toBe('Core 7')
  const newer = await alice.invite(team)
  await alice.synced()
  await back.join(newer.code)
  expect((await back.get(task)).title).toBe('Core 8')
})

it('of guests who race for one use, one gets in', async () => {
  const { relays, team, code } = await invited()
  const guests = await Promise.all(['Bob', 'Carol', 'Dave'].map((name) => signedUp(name, { relays })))
  const outcomes = await Promise.all(guests.map(async (app) => [await failure(app.join(code)), await holds(app, team)]))
  expect(outcomes.sort()).toEqual([
    ['INVITATION_CLOSED', false],
    ['INVITATION_CLOSED', false],
    ['done', true],
  ])
})
