import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { ok, people, person, refused, tick } from '../../../support/people.js'

const collect = async (events) => {
  const all = []
  for await (const event of events) all.push(event)
  return all
}
const contentOf = ({ version, updatedAt, ...content }) => content

async function order() {
  const alice = await person('Alice')
  const { store, uid } = alice
  store.registerType({
    type: 'order',
    fields: {
      card: { type: 'string', masking: { strategy: 'partial', visibleChars: 4 } },
      pin: { type: 'string', sensitivity: 'secret' },
    },
  })
  const hash = await ok(store.add('order', { uid, status: 'draft', amount: 5, share: { self: true }, createdAt: 1000 }))
  const approval = await ok(
    store.edit(
      uid,
      { hash },
      { $set: { status: 'approved', by: 'Ann' }, $unset: { amount: true } },
      { updatedAt: 2000 },
    ),
  )
  return { ...alice, hash, approval }
}

describe('history', () => {
  it('lists each change with what it altered, a page at a time', async () => {
    const { store, uid, hash, approval, edit } = await order()
    await edit(hash, { $delete: true })
    const { data, pagination } = await store.history(hash)
    expect(pagination).toEqual({ limit: 50, offset: 0, total: 3 })
    expect(data).toMatchObject([
      {
        event_id: 1,
        operation: 'CREATE',
        timestamp: 1000,
        actor: uid,
        hash,
        old_value: null,
        new_value: { status: 'draft' },
      },
      { event_id: 2, operation: 'UPDATE', timestamp: 2000, hash: approval },
      { event_id: 3, operation: 'DELETE', old_value: { status: 'approved' }, new_value: null },
    ])
    expect([data[1].old_value, data[1].new_value]).toEqual([
      { status: 'draft', amount: 5 },
      { status: 'approved', by: 'Ann' },
    ])
    expect((await store.history(hash, { limit: 1, offset: 1 })).data).toEqual([data[1]])
    expect((await store.history(hash, { offset: 9 })).data).toEqual([])
  })

  it('reads as little for a page or a moment of a long history as of a short one', async () => {
    const { store, uid, hash } = await order()
    const entries = store.storage.entries.bind(store.storage)
    const readsAt = async (edits) => {
      await Promise.all(Array.from({ length: edits }, () => ok(store.edit(uid, { hash }, { $inc: { n: 1 } }))))
      let reads = 0
      store.storage.entries = (ids) => ((reads += ids.length), entries(ids))
      const { total } = (await store.history(hash, { limit: 0 })).pagination
      const { data } = await store.history(hash, { offset: total >> 1, limit: 10 })
      expect(await store.at(hash, data[0].timestamp)).toMatchObject({
        version: data[0].event_id,
        n: data[0].event_id - 2,
      })
      store.storage.entries = entries
      return reads
    }
    expect(await readsAt(100)).toBeLessThan(80)
    expect(await readsAt(2000)).toBeLessThan(80)
  })

  it('lists void changes on request, with the reason', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']])
    await alice.serve(bob)
    await alice.remove(hash, bob)
    const change = await bob.edit(hash, { $set: { name: 'Mine' } })
    await bob.leak(alice)
    expect((await alice.store.history(hash)).pagination.total).toBe(2)
    expect((await alice.store.history(hash, { void: true })).data).toMatchObject([
      { operation: 'VOID', hash: change, new_value: { name: 'Mine' }, reason: expect.stringMatching(/not a member/) },
    ])
    await expect(alice.store.at(hash, change)).rejects.toMatchObject({ code: 'VOID_CHANGE' })
  })
})

describe('at and diff', () => {
  it('take a time in any documented form, or a change', async () => {
    const { store, hash, approval } = await order()
    for (const when of [1500, new Date(1999), '1970-01-01T00:00:01Z', '1970-01-01 02:00:01.5+02:00', hash]) {
      expect(await store.at(hash, when)).toMatchObject({ hash, status: 'draft', version: 1, updatedAt: 1000 })
    }
    for (const when of [2000, '1970-01-02', approval.toString('hex')])
      expect(await store.at(hash, when)).toMatchObject({ version: 2 })
    expect(await store.diff(hash, { from: 1000, to: 2000 })).toEqual({
      added: { by: 'Ann' },
      changed: { status: { from: 'draft', to: 'approved' } },
      removed: { amount: 5 },
    })
  })

  it('fold exactly the changes stamped no later, when a clock was wrong', async () => {
    const { store, uid, hash } = await order()
    for (const [field, updatedAt] of [
      ['future', 9e12],
      ['early', 3000],
      ['before creation', 5],
    ]) {
      await ok(store.edit(uid, { hash }, { $set: { [field]: true } }, { updatedAt }))
    }
    expect(Object.keys(await store.diff(hash, { from: 2000, to: 3000 }).then((diff) => diff.added))).toEqual(['early'])
    expect(await store.at(hash, 1000)).toMatchObject({ status: 'draft', 'before creation': true, version: 2 })
    expect(await store.get(hash)).toMatchObject({ future: true, updatedAt: 1000 })
  })

  it('name what is wrong with bad input', async () => {
    const { store, uid, hash, approval } = await order()
    await expect(store.history(Buffer.alloc(32, 0xab))).rejects.toThrow(/no document has the hash abababab/)
    await expect(store.at(approval, 2000)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    await expect(store.at(hash, uid)).rejects.toThrow(/no change with the hash/)
    await expect(store.at(hash, 999)).rejects.toThrow(/before the document was created/)
    await expect(store.at(hash, '01/02/2026')).rejects.toThrow(/01\/02\/2026/)
    await expect(store.diff(hash, { from: 2000, to: 1500 })).rejects.toThrow(/"from" is after "to"/)
    await expect(store.diff(hash, { from: approval, to: hash })).rejects.toThrow(/"from" is after "to"/)
    await expect(store.history(hash, { limit: -1 })).rejects.toThrow(/"limit"/)
    expect(await refused(store.restore(uid, hash, { at: 'soon' }))).toMatchObject({ field: 'at' })
    expect(await refused(store.restore(uid, hash, { at: 1000, fields: ['stauts'] }))).toMatchObject({ field: 'stauts' })
  })

  it('give back, for any edits, the document as it was after each, and so does a restore to it', async () => {
    const { store, uid } = await person('Alice')
    const field = fc.constantFrom('a', 'b', 'c.d', 'constructor')
    const value = fc.oneof(
      fc.integer(),
      fc.string(),
      fc.array(fc.integer(), { maxLength: 3 }),
      fc.record({ k: fc.boolean() }, { noNullPrototype: true }),
    )
    const update = fc.oneof(
      fc
        .tuple(fc.constantFrom('$set', '$push', '$addToSet', '$pull', '$unset'), field, value)
        .map(([op, path, v]) => ({ [op]: { [path]: v } })),
      fc.tuple(field, fc.integer()).map(([path, by]) => ({ $inc: { [path]: by } })),
    )
    const property = fc.asyncProperty(
      fc.array(update, { minLength: 10, maxLength: 90, size: 'max' }),
      fc.boolean(),
      async (updates, deleted) => {
        const hash = await ok(store.add('note', { uid }))
        const states = [[hash, await store.get(hash)]]
        for (const each of updates) {
          const [errors, change] = await store.edit(uid, { hash }, each)
          if (!errors) states.push([change, await store.get(hash)])
        }
        if (deleted) await ok(store.edit(uid, { hash }, { $delete: true }))
        for (const [i, [change, doc]] of states.entries()) {
          expect(await store.at(hash, change)).toEqual({ ...doc, version: i + 1 })
          expect(await store.at(hash, doc.updatedAt)).toEqual({ ...doc, version: i + 1 })
          await ok(store.restore(uid, hash, { at: change }))
          expect(contentOf(await store.get(hash))).toEqual(contentOf(doc))
        }
      },
    )
    await fc.assert(property, { seed: 2026, numRuns: 25 })
  })
})

describe('restore', () => {
  it('replicates, and every peer lists it with its actor and reason', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.edit(hash, { $set: { name: 'Wrong' } })
    await ok(alice.store.restore(alice.uid, hash, { at: hash, reason: "'; DROP TABLE audit_log" }))
    await alice.serve(bob)
    for (const { store } of [alice, bob]) {
      const entry = { actor: alice.uid, operation: 'RESTORE', reason: "'; DROP TABLE audit_log" }
      expect((await store.history(hash)).data[2]).toMatchObject({ ...entry, new_value: { name: 'Trip' } })
      expect((await store.audit({ operation: 'RESTORE' })).data).toMatchObject([
        { ...entry, entity_id: hash.toString('hex') },
      ])
      expect(store.storage.db.prepare('SELECT actor FROM audit_log').pluck().all()).toEqual([alice.uid.toString('hex')])
    }
    expect(await refused(bob.store.restore(bob.uid, hash, { at: hash }))).toMatchObject({ code: 'FORBIDDEN' })
  })

  it('leaves the members alone unless it is told to restore them', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.remove(hash, bob)
    await ok(alice.store.restore(alice.uid, hash, { at: hash }))
    expect((await alice.store.get(hash)).members).toHaveLength(1)
    await alice.edit(hash, { $set: { name: 'Kept' } })
    await ok(alice.store.restore(alice.uid, hash, { at: hash, fields: ['members'] }))
    expect(await alice.store.get(hash)).toMatchObject({ name: 'Kept', members: [{}, { userId: bob.uid }] })
  })

  it('undoes a delete, but not to a moment when it was deleted', async () => {
    const { store, uid, hash, edit } = await order()
    const deletion = await edit(hash, { $delete: true })
    expect([await store.get(hash), await store.at(hash, deletion), await store.count('order')]).toEqual([null, null, 0])
    expect(await refused(store.restore(uid, hash, { at: deletion }))).toMatchObject({ code: 'DELETED' })
    await ok(store.restore(uid, hash, { at: 2000 }))
    expect(await store.query('order')).toMatchObject([{ status: 'approved' }])
  })
})

describe('masking', () => {
  it('hides values in every output of the time machine, and a restore brings back the true one', async () => {
    const { store, uid, hash, edit } = await order()
    const first = await edit(hash, { $set: { card: '4111111111111234', pin: 'xyzzy' } })
    await edit(hash, { $set: { card: '5500000000001234' } })
    const snapshot = await collect((await store.snapshot('order')).documents())
    const outputs = [
      await store.history(hash),
      await store.at(hash, first),
      await store.diff(hash),
      await collect(store.replay(hash)),
      snapshot,
    ]
    for (const output of outputs) {
      expect(JSON.stringify(output)).toContain('****1234')
      expect(JSON.stringify(output)).not.toMatch(/411111|550000|xyzzy/)
    }
    expect((await store.diff(hash, { from: first })).changed).toHaveProperty('card')
    await ok(store.restore(uid, hash, { at: first }))
    expect(await store.get(hash)).toMatchObject({ card: '4111111111111234', pin: 'xyzzy' })
    expect((await store.audit()).data.map((row) => row.operation)).toEqual(['RESTORE', 'SNAPSHOT'])
  })
})

describe('replay', () => {
  it('resumes after any event with exactly the rest, and with what arrived late', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']])
    await alice.serve(bob)
    for (let i = 0; i < 150; i++) for (const who of [alice, bob]) await who.edit(hash, { $inc: { n: 1 } })
    const early = await collect(alice.store.replay(hash))
    await bob.serve(alice)
    const all = await collect(alice.store.replay(hash))
    const hashes = (events) => events.map((event) => event.hash.toString('hex'))
    expect(hashes(all)).toEqual(hashes((await alice.store.history(hash, { limit: 400 })).data))
    for (const i of [0, 7, 255, 256, 300]) {
      expect(hashes(await collect(alice.store.replay(hash, { after: all[i].cursor })))).toEqual(
        hashes(all.slice(i + 1)),
      )
    }
    const resumed = await collect(alice.store.replay(hash, { after: early[100].cursor }))
    expect(hashes([...early.slice(0, 101), ...resumed]).sort()).toEqual(hashes(all).sort())
    await expect(collect(alice.store.replay(hash, { after: 'soon' }))).rejects.toThrow(/cursor/)
  })

  it('follows new events and changed verdicts, and ends when the store closes', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'admin']])
    await alice.serve(bob)
    const events = bob.store.replay(hash, { follow: true })
    const next = async () => (await events.next()).value
    expect(await next()).toMatchObject({ operation: 'CREATE' })
    const waiting = next()
    const change = await ok(bob.store.edit(bob.uid, { hash }, { $set: { name: 'Mine' } }, { updatedAt: tick() }))
    expect(await waiting).toMatchObject({ operation: 'UPDATE', hash: change })
    const removal = await alice.remove(hash, bob)
    await alice.serve(bob)
    expect([await next(), await next()]).toMatchObject([
      { operation: 'VOID', hash: change },
      { hash: removal, event_id: 2 },
    ])
    const last = events.next()
    await bob.store.close()
    expect(await last).toEqual({ done: true, value: undefined })
  })
})
