import { describe, expect, it } from 'vitest'
import { discussionSchema, ok, openStore, people, refused } from '../../../support/people.js'

const withUsers = (...readers) => ({
  users: Object.fromEntries(readers.map((who) => [who.uid.toString('hex'), { license: 'CC0-1.0' }])),
})
const note = (who, fields) => ok(who.store.add('note', { uid: who.uid, ...fields }))

describe('write rules', () => {
  it('let only the owner write where there is no rule', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await note(alice, { title: 'a', share: withUsers(bob) })
    await alice.serve(bob)
    const before = await bob.store.exportBundle()
    expect(await refused(bob.store.edit(bob.uid, { hash }, { $set: { title: 'b' } }))).toMatchObject({
      code: 'FORBIDDEN',
      field: 'title',
    })
    expect(await refused(bob.store.edit(bob.uid, { hash }, { $delete: true }))).toMatchObject({ code: 'FORBIDDEN' })
    expect(await bob.store.exportBundle()).toEqual(before)
  })

  it.each([
    ['any', true, true],
    ['none', false, false],
    ['uid', true, false],
    [{ role: 'member' }, true, true],
    [{ role: 'admin' }, true, false],
    [['none', { role: 'member' }], true, true],
  ])('read %j as allowing the owner: %s, and a member: %s', async (rule, owner, member) => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']], { write: { name: rule } })
    await alice.serve(bob)
    for (const [who, allowed] of [
      [alice, owner],
      [bob, member],
    ]) {
      expect(await who.store.can(who.uid, hash, 'name')).toBe(allowed)
      expect((await who.store.edit(who.uid, { hash }, { $set: { name: 'x' } }))[0] === null).toBe(allowed)
    }
  })

  it('take a uid as bytes or as hex', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await note(alice, { share: withUsers(bob), write: { a: bob.uid, b: bob.uid.toString('hex') } })
    expect(await Promise.all(['a', 'b', 'c'].map((field) => alice.store.can(bob.uid, hash, field)))).toEqual([
      true,
      true,
      false,
    ])
  })

  it("never let '*' open write, share or the members to anyone", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']], { write: { '*': 'any' } })
    const can = (who) =>
      Promise.all(['name', 'write', 'share', 'members'].map((field) => alice.store.can(who.uid, hash, field)))
    expect(await can(bob)).toEqual([true, false, false, false])
    expect(await can(alice)).toEqual([true, true, true, true])
  })

  it("keep 'any' within a closed audience", async () => {
    const [alice, mallory] = await people('Alice', 'Mallory')
    const hash = await alice.start([], { write: { '*': 'any' } })
    await alice.leak(mallory)
    expect(await refused(mallory.store.edit(mallory.uid, { hash }, { $set: { name: 'x' } }))).toMatchObject({
      code: 'NOT_A_MEMBER',
    })
  })

  it('refuse the schema form, and a child with no rules, in the documented words', async () => {
    const [alice] = await people('Alice')
    const { uid, store } = alice
    expect((await refused(store.add('note', { uid, write: discussionSchema.write }))).message).toBe(
      'Unknown permission type: object',
    )
    const parent = await note(alice, {})
    expect((await refused(store.add('message', { uid, parent }))).message).toBe(
      "Parent has no rules for child type 'message'",
    )
  })

  it("of a parent win over a child's own", async () => {
    const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
    const hash = await alice.start([
      [bob, 'member'],
      [carol, 'member'],
    ])
    await alice.serve(bob)
    const message = await bob.post(hash, 'mine', { write: { '*': 'any', $delete: 'none' } })
    const can = (who, action) => bob.store.can(who.uid, message, action)
    expect([await can(bob, 'text'), await can(carol, 'text'), await can(alice, 'text')]).toEqual([true, false, false])
    expect([await can(alice, '$delete'), await can(carol, '$delete')]).toEqual([true, false])
    expect(
      await refused(bob.store.edit(bob.uid, { hash: message }, { $set: { share: { public: {} } } })),
    ).toMatchObject({ field: 'share' })
  })

  it("treat a field that '^field' names as authority, even when it is named late", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']], { editors: [bob.uid] })
    const message = await alice.post(hash, 'first')
    await alice.edit(hash, { $set: { 'write.$child.message.text': '^editors' } })
    await alice.serve(bob)
    await bob.edit(message, { $set: { text: 'seen' } })
    await bob.serve(alice)
    await alice.edit(hash, { $pull: { editors: bob.uid } })
    const late = await bob.edit(message, { $set: { text: 'unseen' } })
    await bob.serve(alice)
    expect(await alice.texts()).toEqual(['seen'])
    expect(await alice.status(late)).toBe('void')
  })

  it('refuse an edit that would leave them malformed', async () => {
    const [alice] = await people('Alice')
    const hash = await alice.start()
    for (const $set of [
      { 'write.name': 7 },
      { write: 'any' },
      { share: { everyone: true } },
      { 'share.users': { bob: {} } },
    ]) {
      expect((await refused(alice.store.edit(alice.uid, { hash }, { $set }))).code).toMatch(/^INVALID_(RULE|SHARE)$/)
    }
  })
})

describe('share policies', () => {
  it('decide who may pull', async () => {
    const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
    const group = await alice.start([
      [bob, 'admin'],
      [carol, 'member'],
    ])
    const shares = {
      none: undefined,
      self: { self: true },
      users: withUsers(carol),
      public: { public: { license: 'CC0-1.0' } },
      group: { groups: { [group.toString('hex')]: { license: 'x' } } },
      admins: { groups: { [group.toString('hex')]: { role: 'admin' } } },
    }
    for (const [title, share] of Object.entries(shares)) await note(alice, { title, share })
    const [ownDevice] = await people('Other')
    await ownDevice.store.importBundle(await alice.store.exportBundle({ for: alice.uid }))
    await alice.serve(bob)
    await alice.serve(carol)
    const titles = async ({ store }) => {
      store.registerType('note')
      return (await store.query('note')).map((doc) => doc.title)
    }
    expect(await titles(ownDevice)).toEqual(['self', 'users', 'public', 'group', 'admins'])
    expect(await titles(bob)).toEqual(['public', 'group', 'admins'])
    expect(await titles(carol)).toEqual(['users', 'public', 'group'])
  })

  it("stop a group's former member at the gate", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const group = await alice.start([[bob, 'member']])
    const hash = await note(alice, { share: { groups: { [group.toString('hex')]: {} } } })
    await alice.remove(group, bob)
    await alice.serve(bob)
    expect(await bob.store.get(hash)).toBeNull()
  })

  it('warn once for each type of a child that stays on the device', async () => {
    const [alice] = await people('Alice')
    const warnings = []
    alice.store.on('warning', (warning) => warnings.push(warning))
    const parent = await note(alice, { write: { $child: { draft: { $create: 'any' } } } })
    for (let i = 0; i < 2; i++) await ok(alice.store.add('draft', { uid: alice.uid, parent }))
    expect(warnings).toMatchObject([{ code: 'CHILD_NOT_SHARED', type: 'draft' }])
  })
})

describe('a linked child', () => {
  it("has its own audience, and obeys the parent's rules as they were copied", async () => {
    const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
    const hash = await alice.start([
      [bob, 'member'],
      [carol, 'member'],
    ])
    await alice.serve(bob)
    const aside = await bob.post(hash, 'aside', { share: withUsers(alice) })
    await bob.serve(alice)
    await bob.serve(carol)
    expect(await alice.store.get(aside)).toMatchObject({ text: 'aside', parent: hash })
    expect(await carol.texts()).toEqual([])
    expect([
      await alice.store.can(alice.uid, aside, 'text'),
      await alice.store.can(alice.uid, aside, '$delete'),
    ]).toEqual([false, true])
  })

  it('is shown only while its link counts, whether the parent arrives first or last', async () => {
    const [alice, bob, dave] = await people('Alice', 'Bob', 'Dave')
    const hash = await alice.start([[bob, 'member']])
    await alice.serve(bob)
    await alice.remove(hash, bob)
    const aside = await bob.post(hash, 'aside', { share: withUsers(alice, dave) })
    await bob.serve(dave)
    expect(await dave.texts()).toEqual(['aside'])
    await bob.leak(alice)
    await alice.leak(dave)
    await alice.serve(bob)
    for (const who of [alice, bob, dave]) expect([await who.texts(), await who.store.get(aside)]).toEqual([[], null])
    expect(bob.voids).toMatchObject([{ hash: aside }])
  })

  it.each([undefined, { self: true }])(
    'that was never shared (%j) shows only where its owner has keys',
    async (share) => {
      const [alice, bob] = await people('Alice', 'Bob')
      const hash = await alice.start([[bob, 'member']])
      await alice.serve(bob)
      await alice.remove(hash, bob)
      const aside = await ok(
        bob.store.add('message', { uid: bob.uid, parent: hash, text: 'aside', share: share ?? {} }),
      )
      await bob.leak(alice)
      expect([await alice.texts(), await alice.store.get(aside), await bob.texts()]).toEqual([[], null, ['aside']])

      const [recovered, linked] = [openStore(), openStore()]
      for (const store of [recovered, linked]) await store.importBundle(await bob.store.exportBundle())
      await recovered.identity.recover(bob.uid, bob.recoveryPhrase)
      await linked.identity.acceptLink(
        await bob.store.identity.approveLink(bob.uid, await linked.identity.requestLink()),
      )
      expect([await recovered.count('message'), await linked.count('message')]).toEqual([1, 1])
    },
  )

  it('gets its link when it is first shared', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.serve(bob)
    const draft = await bob.post(hash, 'draft', { share: { self: true } })
    await bob.serve(alice)
    expect((await alice.store.exportBundle()).includes(draft)).toBe(false)
    await bob.edit(draft, { $set: { 'share.ref': 'parent' } })
    await bob.serve(alice)
    expect([await alice.texts(), await bob.texts()]).toEqual([['draft'], ['draft']])
  })
})
