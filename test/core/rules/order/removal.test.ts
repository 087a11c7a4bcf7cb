import { describe, expect, it } from 'vitest'
import { ok, people, refused } from '../../../support/people.js'

const memberIds = async (who, hash) => (await who.store.get(hash)).members.map((member) => member.userId)

describe('removing a member', () => {
  it('voids what they write afterwards, whatever time it claims, and tells both sides with the content', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.serve(bob)
    const honest = await bob.post(hash, 'before')
    await bob.serve(alice)
    await alice.remove(hash, bob)
    const backdated = await bob.post(hash, 'backdated', { createdAt: 0 })
    await bob.leak(alice)
    await alice.serve(bob)

    for (const who of [alice, bob]) {
      expect(await who.texts()).toEqual(['before'])
      expect(await who.store.explain(honest)).toMatchObject({ status: 'valid', role: 'member', uid: bob.uid })
      expect(await who.store.explain(backdated)).toMatchObject({
        status: 'void',
        reason: expect.stringMatching(/not a member/),
      })
      expect(who.voids).toMatchObject([
        { hash: backdated, type: 'message', parent: hash, content: { text: 'backdated' } },
      ])
    }
    expect(await refused(bob.store.add('message', { uid: bob.uid, parent: hash, text: 'again' }))).toMatchObject({
      code: 'NOT_A_MEMBER',
    })
  })

  it('serves them the removal and its past, and nothing after it', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.post(hash, 'seen')
    await alice.remove(hash, bob)
    await alice.post(hash, 'secret')
    await alice.serve(bob)
    expect(await bob.texts()).toEqual(['seen'])
    expect(await memberIds(bob, hash)).toEqual([alice.uid])
  })

  it('takes their concurrent edit out of the document, its search entry and its temporal rows in one commit', async () => {
    const [alice, bob, carol, dave] = await people('Alice', 'Bob', 'Carol', 'Dave')
    const hash = await alice.start([
      [bob, 'admin'],
      [carol, 'member'],
    ])
    await carol.store.registerType('message', { search: (doc) => ({ content: [doc.text] }) })
    await alice.serve(bob)
    await bob.admit(hash, dave)
    await bob.remove(hash, carol)
    const message = await bob.post(hash, 'mutiny')
    await bob.leak(carol)
    expect(await carol.store.find('mutiny')).toEqual([message])
    await alice.remove(hash, bob)
    await alice.serve(carol)

    expect(await memberIds(carol, hash)).toEqual([alice.uid, carol.uid])
    expect(await carol.store.find('mutiny')).toEqual([])
    const rows = await carol.store.temporal('discussion_members', { docHash: hash })
    expect(rows.map((row) => [row.userId, row.removedBy])).toEqual([
      [alice.uid, null],
      [bob.uid, alice.uid],
      [carol.uid, null],
    ])
    expect(rows).toEqual(await alice.store.temporal('discussion_members', { docHash: hash }))
    await carol.serve(dave)
    expect(await dave.store.get(hash)).toBeNull()
  })

  it('lets the senior of two admins who remove each other win, in either order of arrival', async () => {
    const [alice, senior, junior, carol] = await people('Alice', 'Senior', 'Junior', 'Carol')
    const hash = await alice.start([
      [senior, 'admin'],
      [junior, 'admin'],
      [carol, 'member'],
    ])
    for (const who of [senior, junior]) await alice.serve(who)
    await junior.remove(hash, senior)
    await senior.remove(hash, junior)
    for (const [who, first, second] of [
      [alice, junior, senior],
      [carol, senior, junior],
    ]) {
      await first.leak(who)
      await second.leak(who)
      expect(await memberIds(who, hash)).toEqual([alice.uid, senior.uid, carol.uid])
    }
  })

  it('is not undone by a save or a restore that was made before hearing of it', async () => {
    const [alice, admin, bob] = await people('Alice', 'Admin', 'Bob')
    const hash = await alice.start([
      [admin, 'admin'],
      [bob, 'member'],
    ])
    await alice.serve(admin)
    await alice.remove(hash, bob)
    const stale = await admin.store.get(hash)
    stale.members[2].role = 'admin'
    await ok(admin.store.save(admin.uid, hash, { ...stale, name: 'Renamed' }))
    await admin.serve(alice)
    expect(await alice.store.get(hash)).toMatchObject({ name: 'Renamed' })
    expect(await memberIds(alice, hash)).toEqual([alice.uid, admin.uid])
  })

  it('and adding them again revives nothing that the adder had seen void', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.serve(bob)
    await alice.remove(hash, bob)
    await bob.post(hash, 'void')
    await bob.leak(alice)
    await alice.admit(hash, bob)
    await alice.serve(bob)
    await bob.post(hash, 'back')
    expect(await bob.texts()).toEqual(['back'])
    expect(
      (await bob.store.temporal('discussion_members', { docHash: hash })).filter((row) => row.userId.equals(bob.uid)),
    ).toHaveLength(2)
  })
})

describe('concurrent writes', () => {
  it('all survive, and converge', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']], { votes: 0, tags: [] })
    await alice.serve(bob)
    for (let i = 0; i < 40; i++)
      for (const who of [alice, bob]) await who.edit(hash, { $inc: { votes: 1 }, $push: { tags: i } })
    await alice.serve(bob)
    await bob.serve(alice)
    const doc = await alice.store.get(hash)
    expect(doc.votes).toBe(80)
    expect(doc.tags).toHaveLength(80)
    expect(await bob.store.get(hash)).toEqual(doc)
  })
})
