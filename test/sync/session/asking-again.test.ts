// A receiver that comes to want what it had turned down asks for it on the live connection.

import { expect, it } from 'vitest'
import { eventually, joined, listening, online, postMany } from '../../support/network.js'
import { ok, people } from '../../support/people.js'

it('an accept that waits for a person holds nothing up, is asked once, and its yes brings the space', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const [asked, answers] = [[], []]
  const accept = ({ type }) => type === 'note' || new Promise((answer) => (asked.push(type), answers.push(answer)))
  const host = await listening(alice, { accept })
  const hash = await bob.start([[alice, 'member']])
  const note = await ok(bob.store.add('note', { uid: bob.uid, share: { users: { [alice.uid.toString('hex')]: {} } } }))
  const guest = await joined(bob, host)
  expect([await alice.store.get(note), await alice.store.get(hash)]).toEqual([expect.anything(), null])
  guest.disconnect(host.addresses[0])
  await guest.connect(host.addresses[0])
  await guest.synced()
  answers[0](true)
  await eventually(() => alice.store.get(hash)).not.toBeNull()
  expect([asked, host.errors, guest.errors]).toEqual([['discussion'], [], []])
})

it('synced waits for an accept that takes only a moment, on either side', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const accept = () => new Promise((answer) => setTimeout(answer, 150, true))
  const [hers, his] = [await alice.start([[bob, 'member']]), await bob.start([[alice, 'member']])]
  await joined(bob, await listening(alice, { accept }), { accept })
  expect([await bob.store.get(hers), await alice.store.get(his)]).not.toContain(null)
})

it("a group member's work that came before the group, and could not all wait, comes after it", async () => {
  const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
  const group = await alice.start([[bob, 'member']])
  const hash = await alice.start([[carol, 'member']], { share: { groups: { [group.toString('hex')]: {} } } })
  for (const who of [bob, carol]) await alice.serve(who)
  await postMany(bob, hash, 100)
  const host = await listening(carol, { maxWaitingBytes: 20_000 })
  const guest = await online(bob)
  await guest.connect(host.addresses[0])
  await expect(guest.synced()).rejects.toMatchObject({ code: 'REFUSED' })
  expect(await carol.store.count('message')).toBe(0)
  await alice.leak(carol)
  await eventually(() => carol.store.count('message')).toBe(100)
})
