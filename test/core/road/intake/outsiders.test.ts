// What a peer stores of those who do not belong in a space, and what they can make it do.

import { describe, expect, it, vi } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { Pool } from '../../../../core/ports/pool.js'
import { forge, logOf, MERGE, messageOf } from '../../../support/forging.js'
import { postMany } from '../../../support/network.js'
import { ok, people } from '../../../support/people.js'

const OPEN = { $child: { message: { $create: 'any' } } }
const from = (host, who, more = {}) => host.store.replica.intake({ from: { uid: toId(who.uid) }, ...more })

const TRICKS = {
  'a plain change': async (who, hash) => [await forge(who, hash, messageOf('x'))],
  'the control flag': async (who, hash) => [await forge(who, hash, messageOf('x'), { control: true })],
  'a merge on top': async (who, hash) => {
    const junk = await forge(who, hash, messageOf('x'))
    return [junk, await forge(who, hash, MERGE, { after: [junk] })]
  },
  'a control merge on top': async (who, hash) => {
    const junk = await forge(who, hash, messageOf('x'))
    return [junk, await forge(who, hash, MERGE, { after: [junk], control: true })]
  },
}

const SPACES = {
  'shared with a group': (alice, group) => ({ share: { groups: { [group.toString('hex')]: {} } }, write: OPEN }),
  "shared with its parent's readers": (alice, group) => ({ parent: group, share: { ref: 'parent' }, write: OPEN }),
  'that is public and read-only': () => ({ share: { public: {} }, write: {} }),
  'that is read-only under a public parent': async (alice) => {
    const parent = await alice.start([], {
      share: { public: {} },
      write: { $child: { discussion: { $create: 'uid' } } },
    })
    return { parent, share: { ref: 'parent' }, write: {} }
  },
}

describe.each(Object.entries(SPACES))('a space %s', (_, fieldsOf) => {
  it('stores nothing of a stranger, a former member or one who has left the group, by any trick', async () => {
    const [alice, left, removed, stranger] = await people('Alice', 'Left', 'Removed', 'Stranger')
    const write = { '*': 'uid', $child: { discussion: { $create: 'uid' } } }
    const group = await alice.start([[left, 'member']], { write })
    const hash = await alice.start([[removed, 'member']], await fieldsOf(alice, group))
    await alice.remove(group, left)
    await alice.remove(hash, removed)
    for (const who of [left, removed, stranger]) {
      await who.leak(alice)
      for (const [name, trick] of Object.entries(TRICKS)) {
        const { added } = await from(alice, who).offer(await trick(who, hash))
        expect(added, name).toEqual([])
      }
    }
  })
})

it("a stranger reads none of a closed space's log, in their own name or a member's", async () => {
  const [alice, eve] = await people('Alice', 'Eve')
  const hash = await alice.start()
  await eve.leak(alice)
  const reads = ['log', 'entries'].map((name) => vi.spyOn(alice.store.storage, name))
  const changes = await Promise.all([eve, alice].map((author) => forge(eve, hash, MERGE, { control: true, author })))
  const answer = await from(alice, eve).offer(changes)
  expect(reads.map((read) => read.mock.calls.length)).toEqual([0, 0])
  const unknown = await eve.start()
  expect(answer).toEqual({
    ...(await from(alice, eve).offer([await forge(eve, unknown, MERGE)])),
    lacking: [toId(hash)],
  })
})

it('a stranger cannot have a read-only public space placed again, and a former member only a few times', async () => {
  const [alice, bob, eve] = await people('Alice', 'Bob', 'Eve')
  const hash = await alice.start([[bob, 'member']], { share: { public: {} }, write: { '*': 'uid' } })
  await alice.remove(hash, bob)
  const read = vi.spyOn(alice.store.storage, 'log')
  const readsBy = async (who) => {
    await who.leak(alice)
    const [intake, counts] = [from(alice, who), []]
    for (let i = 0; i < 12; i++) {
      read.mockClear()
      await intake.offer([await forge(who, hash, MERGE, { control: true })])
      counts.push(read.mock.calls.length)
    }
    return counts.filter(Boolean).length
  }
  expect([await readsBy(eve), await readsBy(bob)]).toEqual([0, 8])
})

it('a public space takes what its rules let a stranger write', async () => {
  const [alice, eve] = await people('Alice', 'Eve')
  const hash = await alice.start([], { share: { public: {} } })
  await alice.serve(eve)
  await eve.edit(await eve.post(hash, 'first'), { $set: { text: 'second' } })
  await from(alice, eve).offer([...(await logOf(eve, eve.uid)), ...(await logOf(eve, hash))])
  expect(await alice.texts()).toEqual(['second'])
})

it('a member whose admission is not known here brings it, with their own work', async () => {
  const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
  const hash = await alice.start([[carol, 'member']])
  await alice.serve(carol)
  await alice.admit(hash, bob)
  await alice.serve(bob)
  await bob.post(hash, 'new here')
  await from(carol, bob).offer([...(await logOf(bob, bob.uid)), ...(await logOf(bob, hash))])
  expect(await carol.texts()).toEqual(['new here'])
})

it('a senior whom a junior removed brings the control change that outranks it', async () => {
  const [alice, senior, junior] = await people('Alice', 'Senior', 'Junior')
  const hash = await alice.start([
    [senior, 'admin'],
    [junior, 'admin'],
  ])
  for (const who of [senior, junior]) await alice.serve(who)
  await Promise.all([senior.remove(hash, junior), junior.remove(hash, senior)])
  await junior.leak(alice)
  await from(alice, senior).offer([...(await logOf(senior, senior.uid)), ...(await logOf(senior, hash))])
  expect((await alice.store.get(hash)).members.map(({ userId }) => userId)).toEqual([alice.uid, senior.uid])
})

describe('the room for changes that wait', () => {
  async function orphans(who, count) {
    const hash = await who.start()
    await postMany(who, hash, count)
    return (await logOf(who, hash)).slice(1)
  }

  it('is not kept from one space by another', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const intake = from(alice, bob, { maxWaitingBytes: 50_000 })
    const [flood, few] = [await orphans(bob, 200), await orphans(bob, 3)]
    await intake.offer(flood)
    await intake.offer(few)
    expect(intake.waiting().map(({ id }) => id)).toEqual(few.map(({ id }) => id))
    expect([...intake.dropped]).toEqual([flood[0].space])
  })

  it('is bounded across connections, at the cost of the one that holds most', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const pool = new Pool(100_000)
    const [greedy, modest] = [from(alice, bob, { pool }), from(alice, bob, { pool })]
    await greedy.offer(await orphans(bob, 45))
    await modest.offer(await orphans(bob, 15))
    expect([greedy.waiting().length, modest.waiting().length]).toEqual([0, 15])
  })
})

it('on a connection, a space whose log is damaged does not stop another', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const [broken, sound] = [await alice.start([[bob, 'admin']]), await alice.start([[bob, 'admin']])]
  await alice.serve(bob)
  await bob.leak(alice)
  const lost = await ok(alice.store.add('message', { uid: alice.uid, parent: broken, text: 'lost' }))
  await alice.post(broken, 'after')
  alice.store.storage.db.prepare('DELETE FROM varve_log WHERE id = ?').run(lost)
  const changes = [await forge(bob, broken, MERGE, { control: true }), await forge(bob, sound, messageOf('kept'))]
  const { added, rejected } = await from(alice, bob, { pool: new Pool(1e6) }).offer(changes)
  expect([added.map(({ id }) => id), rejected.map(({ kind }) => kind)]).toEqual([[changes[1].id], ['failed']])
})
