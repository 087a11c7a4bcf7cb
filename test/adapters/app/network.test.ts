import { expect, it, onTestFinished, vi } from 'vitest'
import { openOn } from '../../../adapters/app/open.js'
import { DocumentStore, SqlitePersistence } from '../../../adapters/platform/node/index.js'
import { eventually, relayIn } from '../../support/network.js'
import { again, link, opened, pair, signedUp } from './apps.js'
import { schemas } from './tracker.js'

it('a paused app keeps off the network, over a restart too, and catches up once it resumes', async () => {
  const { relay, alice, bob: first, team } = await pair()
  await first.pause()
  const bob = await again(first, { relays: relay.relays })
  const [hers, his] = await Promise.all([alice, bob].map((app) => app.add('task', { parent: team })))
  await alice.synced()
  await expect(bob.synced()).rejects.toMatchObject({ code: 'UNREACHABLE' })
  expect([bob.paused, bob.peer.status(), await bob.get(hers), await alice.get(his)]).toEqual([true, [], null, null])

  await bob.resume()
  for (const app of [bob, alice]) await app.synced()
  expect([bob.paused, await bob.count('task'), await alice.count('task')]).toEqual([false, 2, 2])
})

it('`accept` is asked about each new space in hex, and one that it declines is not stored', async () => {
  const { relays } = await relayIn()
  const asked = []
  const accept = (space) => asked.push(space) > 0 && space.type === 'team'
  const [alice, bob] = [await signedUp('Alice', { relays }), await signedUp('Bob', { relays, accept })]
  const share = { users: { [bob.me.uid]: {} } }
  const [team, task] = [await alice.add('team', { name: 'Survey', share }), await alice.add('task', { share })]
  await eventually(() => bob.get(team)).not.toBe(null)
  for (const app of [alice, bob]) await app.synced()
  expect(asked).toContainEqual({ hash: task, type: 'task', owner: alice.me.uid })
  expect([await bob.get(task), await bob.locked()]).toEqual([null, []])
})

it('a device that another has revoked knows who it was, until it signs out', async () => {
  const { relays } = await relayIn()
  const [alice, phone] = [await signedUp('Alice', { relays }), await opened({ relays })]
  await link(alice, phone)
  await eventually(() => phone.me).toEqual(alice.me)
  await phone.synced()
  expect(phone.revoked).toBe(null)
  const [{ signerId }] = await phone.store.identity.list()
  await alice.store.identity.revoke(alice.me.uid, signerId, { force: true })
  await eventually(() => [phone.me, phone.revoked]).toEqual([null, alice.me])
  const restarted = await again(phone)
  expect(restarted.revoked).toEqual(alice.me)
  await restarted.signOut({ force: true })
  expect(restarted.revoked).toBe(null)
})

it.each([
  ['its first read is over, however long that takes', true],
  ['a second has passed without a read', false],
])('in a page, the network is asked for once %s', async (_, reads) => {
  const first = await signedUp()
  await first.close()
  const createPeer = vi.fn(() => Promise.reject(new Error('not in this test')))
  const storage = (name) => new SqlitePersistence(`${name}/varve.db`)
  const platform = { storage, store: (options) => new DocumentStore(options), createPeer, readsFirst: true }
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  const app = await openOn(platform, { name: first.name, schemas, relays: ['/ip4/127.0.0.1/tcp/1/p2p/relay'] })
  let answer
  vi.spyOn(app.store, 'query').mockReturnValue(new Promise((resolve) => (answer = resolve)))
  const read = reads && app.query('task')
  await vi.advanceTimersByTimeAsync(reads ? 5000 : 999)
  expect(createPeer).not.toHaveBeenCalled()
  answer([])
  await read
  await vi.advanceTimersByTimeAsync(1)
  expect(createPeer).toHaveBeenCalledOnce()
  vi.useRealTimers()
  await app.close()
})
