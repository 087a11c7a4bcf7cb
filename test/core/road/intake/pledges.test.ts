// A wanted change whose unwanted past is more than can wait for it.

import { expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { forge, logOf, MERGE, messageOf } from '../../../support/forging.js'
import { postMany } from '../../../support/network.js'
import { people } from '../../../support/people.js'

const from = (host, who) => host.store.replica.intake({ from: { uid: toId(who.uid) }, maxWaitingBytes: 30_000 })

async function offerBothWays(intake, log) {
  const batches = Array.from({ length: Math.ceil(log.length / 10) }, (_, i) => log.slice(10 * i, 10 * i + 10))
  for (const batch of [...batches.toReversed(), ...batches]) await intake.offer(batch)
}

it("an owner's post comes into a public space behind void comments, whoever brings it", async () => {
  const [alice, bob, follower] = await people('Alice', 'Bob', 'Follower')
  const hash = await alice.start([], { share: { public: {} } })
  for (const who of [bob, follower]) await alice.serve(who)
  await postMany(bob, hash, 100)
  await alice.edit(hash, { $set: { 'write.$child.message.$create': 'uid' } })
  await alice.serve(follower)
  await bob.leak(alice)
  await alice.post(hash, 'news')

  await offerBothWays(from(follower, bob), await logOf(alice, hash))
  expect(await follower.texts()).toEqual(['news'])
})

it.each([
  ['outranks', 'Senior', 102],
  ['does not outrank', 'Junior', 0],
])('a former admin who %s the remover brings a long past, or none of it', async (_, name, added) => {
  const [alice, senior, junior] = await people('Alice', 'Senior', 'Junior')
  const hash = await alice.start([
    [senior, 'admin'],
    [junior, 'admin'],
  ])
  for (const who of [senior, junior]) await alice.serve(who)
  const [former, remover] = name === 'Senior' ? [senior, junior] : [junior, senior]
  await former.leak(alice)
  await remover.remove(hash, former)
  await remover.leak(alice)
  const before = (await logOf(alice, hash)).length
  await postMany(former, hash, 101)
  await former.remove(hash, remover)

  await offerBothWays(from(alice, former), await logOf(former, hash))
  expect((await logOf(alice, hash)).length - before).toBe(added)
  expect((await alice.store.get(hash)).members.map(({ userId }) => userId)).toEqual([alice.uid, senior.uid])
})

it("a change in a stranger's own space pledges nothing in another", async () => {
  const [alice, eve] = await people('Alice', 'Eve')
  const [hash, own] = [
    await alice.start([], { share: { public: {} }, write: {} }),
    await eve.start([], { share: { public: {} } }),
  ]
  await alice.serve(eve)
  await eve.leak(alice)
  const junk = await forge(eve, hash, messageOf('x'))
  const intake = from(alice, eve)
  await intake.offer([await forge(eve, own, MERGE, { after: [junk] })])
  expect((await intake.offer([junk])).added).toEqual([])
})
