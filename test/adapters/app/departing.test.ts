import { readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { examine } from '../../../adapters/service/doctor/examine.js'
import { eventually, placeOf, relayIn, TCP } from '../../support/network.js'
import { bytesBeside } from '../../support/sealed.js'
import { again, link, opened, pair, signedUp, withTask } from './apps.js'

const codes = async (app) => (await app.unsavedWork()).map(({ code, changes }) => [code, changes])
describe('what is unsaved', () => {
  it('is counted offline, outlasts a restart, and falls by itself once a relay has it', async () => {
    const [{ app, task }, { relays }] = [await withTask(), await relayIn()]
    const before = await app.unsaved()
    const change = await app.edit(task, { $set: { title: 'Core 8' } })
    const online = await again(await again(app), { relays })
    const [heard, saved] = [[], []]
    online.watchSaved(change, (isSaved) => saved.push(isSaved))
    online.on('unsaved', (count) => heard.push(count))
    await eventually(() => heard.at(-1)).toBe(0)
    await eventually(() => saved).toEqual([false, true])
    expect(heard[0]).toBe(before + 1)

    const offline = await again(online)
    const later = await offline.edit(task, { $set: { title: 'Core 9' } })
    expect([await offline.isSaved(change), await offline.isSaved(later)]).toEqual([true, false])
    expect(await codes(offline)).toEqual([['WAITING', 1]])
  })

  it('is what a quota refused, and says so after a restart', async () => {
    const { bob, team } = await pair({ quota: { bytes: 100_000 } })
    const small = await bob.add('task', { parent: team, title: 'small' })
    await bob.synced()
    const large = await bob.add('task', { parent: team, notes: 'x'.repeat(200_000) })
    await expect(bob.synced()).rejects.toMatchObject({ code: 'OVER_QUOTA' })
    const offline = await again(bob)
    expect([await offline.isSaved(small), await offline.isSaved(large)]).toEqual([true, false])
    expect(await codes(offline)).toEqual([['OVER_QUOTA', 1]])
  })

  it('rises again when the relay has lost it, or another takes its place', async () => {
    const relay = await relayIn()
    const { app, task } = await withTask({}, { relays: relay.relays })
    await app.synced()
    expect(await app.unsaved()).toBe(0)
    await app.close()
    await relay.stop()
    for (const name of readdirSync(relay.dir)) if (!name.includes('keys')) rmSync(join(relay.dir, name))
    await relayIn(relay.dir, { listen: [placeOf(relay.relays[0])], quota: { spaces: 0 } })
    const back = await opened({ name: app.name, relays: relay.relays })
    await eventually(() => codes(back)).toEqual([['OVER_QUOTA', 2]])
    expect(await back.isSaved(task)).toBe(false)

    const other = await relayIn()
    const moved = await again(back, { relays: other.relays })
    await moved.synced()
    await other.stop()
    expect(await moved.unsaved()).toBe(0)
    const first = await again(moved, { relays: relay.relays })
    await eventually(() => first.isSaved(task)).toBe(false)
  })

  it('is known at once of a space that was asked for first, and a refusal of that rejects', async () => {
    const { bob, team } = await pair({ quota: { bytes: 100_000 } })
    const task = await bob.add('task', { parent: team })
    await bob.prioritize(task)
    expect(await bob.isSaved(task)).toBe(true)
    await bob.add('task', { parent: team, notes: 'x'.repeat(200_000) })
    await expect(bob.prioritize(team)).rejects.toMatchObject({ code: 'OVER_QUOTA' })
  })

  it('says why it can never be sent', async () => {
    const { alice, bob, team, relay } = await pair()
    const offline = await again(bob)
    await offline.add('task', { parent: team, title: 'too late' })
    await offline.store.add('memo', { uid: offline.me.uid })
    await alice.edit(team, { $pull: { members: { userId: offline.me.uid } } })
    await alice.synced()
    const back = await again(offline, { relays: relay.relays })
    await back.synced()
    expect((await codes(back)).sort()).toEqual([
      ['NOT_A_MEMBER', 1],
      ['NOT_SHARED', 1],
    ])
  })

  it('is told to someone whom an admin let in, while the owner removed that admin', async () => {
    const { alice, bob, team, relay } = await pair()
    await alice.edit({ hash: team, 'members.userId': bob.me.uid }, { $set: { 'members.$.role': 'admin' } })
    for (const app of [alice, bob]) await app.synced()
    const [offline, eve, voided] = [await again(alice), await signedUp('Eve', { relays: relay.relays }), []]
    await offline.edit(team, { $pull: { members: { userId: bob.me.uid } } })
    await bob.edit(team, { $push: { members: { userId: eve.me.uid, role: 'member' } } })
    await eventually(() => eve.get(team)).not.toBe(null)
    eve.on('void', ({ content }) => voided.push(content.title))
    await eve.add('task', { parent: team, title: 'Core 7' })
    await eve.synced()

    await again(offline, { relays: relay.relays })
    await eventually(() => voided).toContain('Core 7')
    expect(await eve.can(team, { $create: 'task' })).toBe(false)
  })

  it('is saved by a peer, where no relay is set', async () => {
    const [{ app }, phone] = [await withTask({}, { listen: [TCP] }), await opened()]
    await link(app, phone)
    expect(await app.unsaved()).toBeGreaterThan(0)
    await phone.peer.connect(app.peer.addresses[0])
    await eventually(() => app.unsaved()).toBe(0)
  })
})

describe('leaving', () => {
  it('forgets the content once the removal is saved, asks for none again, and reads it all when let back in', async () => {
    const { alice, bob, team, relay } = await pair()
    const task = await bob.add('task', { parent: team, title: 'Core 7', notes: 'dry' })
    for (let at = 0; at < 40; at++) await bob.edit(task, { $splice: { notes: { at, insert: 'x' } } })
    await bob.synced()
    const offline = await again(bob)
    await offline.leave(team)
    expect([(await offline.get(task)).title, await codes(offline)]).toEqual(['Core 7', [['WAITING', 1]]])

    const back = await again(offline, { relays: relay.relays })
    for (let i = 0; i < 2; i++) await back.synced()
    expect([await back.get(team), await back.get(task), await back.count('task'), await back.locked()]).toEqual([
      null,
      null,
      0,
      [],
    ])
    await back.store.storage.scrub()
    expect(
      ['Core 7', 'Survey', 'xxxx'].filter((text) => bytesBeside(join(back.name, 'varve.db')).includes(text)),
    ).toEqual([])
    expect((await back.store.explain(task)).status).toBe('valid')
    expect((await examine(back.store)).problems).toEqual([])

    await alice.synced()
    expect((await alice.get(team)).members.length).toBe(1)
    await alice.edit(team, { $push: { members: { userId: back.me.uid, role: 'member' } } })
    await eventually(async () => (await back.get(task))?.notes).toBe(`${'x'.repeat(40)}dry`)
  })

  it('is done by the time it resolves when online, and is refused to the owner and for a child', async () => {
    const { alice, bob, team } = await pair()
    await expect(alice.leave(team)).rejects.toMatchObject({ code: 'FORBIDDEN' })
    await expect(bob.leave(await bob.add('task', { parent: team }))).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
    await bob.leave(team)
    expect([await bob.get(team), await bob.unsaved()]).toEqual([null, 0])
  })
})

describe('signing out', () => {
  it('is refused while work would be lost, unless forced', async () => {
    const { app, task } = await withTask()
    await expect(app.signOut()).rejects.toMatchObject({ code: 'UNSAVED' })
    expect((await app.get(task)).title).toBe('Core 7')
    await app.signOut({ force: true })
    expect([app.me, await app.get(task), await app.unsaved()]).toEqual([null, null, 0])
    await app.signUp({ name: 'Bob' })
    await app.add('team', { name: 'Next' })
    expect((await app.query('team')).map(({ name }) => name)).toEqual(['Next'])
  })

  it('retires the key, and leaves nothing of the user on disk or in another process', async () => {
    const { alice, bob, team } = await pair()
    const task = await bob.add('task', { parent: team, title: 'Quartzite' })
    const [{ uid }, other, seen] = [bob.me, await opened({ name: bob.name }), []]
    other.watch('task', {}, (tasks) => seen.push(tasks.length))
    await eventually(() => seen).toEqual([1])
    expect(await bob.signOut()).toEqual({ retired: true })

    await eventually(() => [other.me, seen]).toEqual([null, [1, 0]])
    const traces = ['Quartzite', 'quartzite', 'Survey', 'Bob', uid, ...[uid, team].map((id) => Buffer.from(id, 'hex'))]
    expect(traces.filter((trace) => bytesBeside(join(bob.name, 'varve.db')).includes(trace))).toEqual([])
    await alice.synced()
    const devices = (await alice.store.identity.signers(uid)).filter(({ role }) => role === 'device')
    expect(devices.map(({ removedAt }) => removedAt > 0)).toEqual([true])
    expect((await alice.store.explain(task)).status).toBe('valid')
  })

  it('says that the key stands, if nobody could be told', async () => {
    const { bob, team } = await pair()
    await bob.synced()
    const [offline, warnings] = [await again(bob), []]
    offline.on('warning', ({ code }) => warnings.push(code))
    expect([await offline.signOut(), warnings, await offline.get(team)]).toEqual([
      { retired: false },
      ['KEY_NOT_RETIRED'],
      null,
    ])
  })

  it('leaves nothing for the next user, if it is cut short once the key is retired', async () => {
    const { bob, team } = await pair()
    const other = await opened({ name: bob.name })
    bob.store.internals.engine.keystore.remove = () => Promise.reject(new Error('the tab was closed'))
    await expect(bob.signOut()).rejects.toThrow('the tab was closed')
    await other.signUp({ name: 'Eve' })
    expect([await other.get(team), await other.unsaved()]).toEqual([null, await (await signedUp()).unsaved()])
  })

  it('is finished at the next start, if it was cut short', async () => {
    const { app, task } = await withTask()
    app.store.storage.log = () => Promise.reject(new Error('the power went'))
    await expect(app.signOut({ force: true })).rejects.toThrow('the power went')
    expect(await (await again(app)).get(task)).toBe(null)
  })
})
