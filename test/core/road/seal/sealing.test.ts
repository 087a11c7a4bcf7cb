// Sealed spaces, carried by bundles. `leak` hands over all that a store holds, as a relay could.

import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { envelopeOf, SIGNATURE_BYTES } from '../../../../core/format/changes/change.js'
import { logOf } from '../../../support/forging.js'
import { actingAs, deviceOf, ok, openStore, person, refused, scratchFolder } from '../../../support/people.js'
import { bytesBeside, kindsIn, linkedTo, reader, readers } from '../../../support/sealed.js'

const codes = async ({ store }) => (await store.locked()).map(({ code, changes }) => [code, changes])

it('its readers read it, and a store with no key holds none of its text', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob], { name: 'the secret title' })
  await alice.edit(await alice.post(hash, 'the first words'), { $set: { text: 'the second words' } })
  const path = join(scratchFolder(), 'varve.db')
  const relay = actingAs(openStore(path), undefined)
  await alice.leak(relay)
  await relay.serve(bob)
  expect([await bob.texts(), (await bob.store.get(hash)).name]).toEqual([['the second words'], 'the secret title'])
  expect([await relay.texts(), await relay.store.get(hash), await codes(relay)]).toEqual([
    [],
    null,
    [['NOT_A_READER', 3]],
  ])
  expect(['secret title', ' words', 'discussion'].map((text) => bytesBeside(path).includes(text))).toEqual([
    false,
    false,
    true,
  ])
  expect([await kindsIn(bob, hash), await codes(bob)]).toEqual([['create', 'create', 'edit'], []])
})

it('a store that is opened again reads its history', async () => {
  const [alice] = await readers('Alice')
  const message = await alice.post(await alice.startSealed(), 'one')
  await alice.edit(message, { $set: { text: 'two' } })
  await ok(alice.store.restore(alice.uid, message, { at: message, reason: 'a slip' }))
  await alice.store.close()
  const { data } = await openStore(alice.path).history(message)
  expect(data.map(({ new_value, reason }) => [new_value.text, reason])).toEqual([
    ['one', undefined],
    ['two', undefined],
    ['one', 'a slip'],
  ])
})

it('a new member reads the past, with the keys that their admission brings', async () => {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.startSealed([bob])
  await alice.post(hash, 'one')
  await alice.remove(hash, bob)
  await alice.post(hash, 'two')
  await alice.leak(carol)
  const events = []
  carol.store.on('change', ({ type, operation }) => events.push(`${operation} ${type}`))
  await alice.admit(hash, carol)
  await alice.serve(carol)
  expect([await carol.texts(), await codes(carol)]).toEqual([['one', 'two'], []])
  expect((await carol.store.temporal('discussion_members')).length).toBe(3)
  expect(events.filter((event) => event.startsWith('CREATE'))).toEqual([
    'CREATE discussion',
    'CREATE message',
    'CREATE message',
  ])
  expect(await kindsIn(carol, hash)).toEqual(['create', 'create', 'edit', 'mint', 'create', 'edit'])
})

describe('what is written after it is out of reach of', () => {
  it('a removed member', async () => {
    const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
    const hash = await alice.startSealed([bob, carol])
    await alice.post(hash, 'before')
    await alice.edit(hash, { $pull: { members: { userId: bob.uid } }, $set: { name: 'with the removal' } })
    await alice.serve(carol)
    await carol.post(hash, 'after')
    await carol.leak(bob)
    expect([await bob.texts(), (await bob.store.get(hash)).name]).toEqual([['before'], 'Trip'])
    await carol.serve(alice)
    expect([await alice.texts(), (await carol.store.get(hash)).name]).toEqual([['before', 'after'], 'with the removal'])
  })

  it('a revoked device', async () => {
    const [alice, bob] = await readers('Alice', 'Bob')
    const hash = await alice.startSealed([bob])
    await alice.post(hash, 'before')
    const phone = await linkedTo(bob)
    await alice.leak(phone)
    await bob.store.identity.revoke(bob.uid, phone.signerId, { force: true })
    await bob.leak(alice)
    await alice.post(hash, 'after')
    for (const who of [phone, bob]) await alice.leak(who)
    expect([await phone.texts(), await bob.texts()]).toEqual([['before'], ['before', 'after']])
  })

  it('both of two who were removed at once', async () => {
    const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
    const hash = await alice.startSealed([bob, carol])
    const phone = await linkedTo(alice)
    await alice.serve(phone)
    for (const [admin, other] of [
      [alice, bob],
      [phone, carol],
    ]) {
      await admin.remove(hash, other)
      await admin.post(hash, 'apart')
    }
    await phone.serve(alice)
    await alice.post(hash, 'together')
    for (const who of [bob, carol, phone]) await alice.leak(who)
    expect(await Promise.all([bob, carol, phone].map((who) => who.texts()))).toEqual([
      ['apart'],
      ['apart'],
      ['apart', 'apart', 'together'],
    ])
  })
})

it('a device that rotates, is linked or is recovered reads all, and no space is touched', async () => {
  const [alice] = await readers('Alice')
  const hash = await alice.startSealed()
  await alice.post(hash, 'one')
  await alice.store.identity.rotate(alice.uid)
  const phone = await linkedTo(alice)
  const found = actingAs(openStore(), alice.uid)
  await alice.leak(found)
  await found.store.identity.recover(alice.uid, alice.recoveryPhrase)
  await alice.serve(phone)
  await alice.store.close()
  const again = actingAs(openStore(alice.path), alice.uid)
  expect(await Promise.all([phone, found, again].map((who) => who.texts()))).toEqual([['one'], ['one'], ['one']])
  expect((await again.store.history(hash)).data).toHaveLength(1)
  expect(await kindsIn(phone, hash)).toEqual(['create', 'create'])
})

it('a device that has rotated opens what another wrapped to its old key meanwhile', async () => {
  const [alice] = await readers('Alice')
  const hash = await alice.startSealed()
  const phone = await linkedTo(alice, { manager: true })
  await alice.serve(phone)
  for (const who of [alice, phone]) await who.store.identity.rotate(alice.uid)
  await phone.post(hash, 'from the phone')
  await phone.leak(alice)
  expect(await alice.texts()).toEqual(['from the phone'])
})

it('an identity with no sealing keys gets them when it is first a reader, and is then handed the keys', async () => {
  const [alice, bob] = [await reader('Alice'), await person('Bob')]
  const hash = await alice.startSealed([bob])
  await alice.post(hash, 'one')
  const states = async () => (await alice.store.readers(hash)).map(({ state }) => state)
  expect(await states()).toEqual(['ready', 'unknown'])
  await bob.leak(alice)
  expect(await states()).toEqual(['ready', 'no key'])
  await alice.serve(bob)
  expect([await codes(bob), (await bob.store.explain(hash)).content]).toEqual([[['WAITING_FOR_KEY', 2]], 'locked'])
  await bob.leak(alice)
  await alice.serve(bob)
  expect([await bob.texts(), await states(), await kindsIn(bob, hash)]).toEqual([
    ['one'],
    ['ready', 'ready'],
    ['create', 'create', 'share'],
  ])
  expect(Object.keys(await bob.store.get(bob.uid)).sort()).toEqual([
    'createdAt',
    'hash',
    'name',
    'signers',
    'uid',
    'updatedAt',
  ])
})

it('a device that was linked before its identity had sealing keys gets them too', async () => {
  const [alice, bob] = [await reader('Alice'), await person('Bob')]
  const phone = await deviceOf(bob)
  const hash = await alice.startSealed([bob])
  await alice.post(hash, 'one')
  for (const [from, to] of [
    [alice, bob],
    [bob, alice],
    [alice, phone],
    [phone, bob],
    [alice, bob],
    [bob, phone],
  ])
    await from.leak(to)
  expect([await bob.texts(), await phone.texts()]).toEqual([['one'], ['one']])
})

it('content that is missing does nothing until it comes', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const message = await alice.post(hash, 'one')
  await alice.edit(message, { $set: { text: 'two' } })
  const log = await logOf(alice, hash)
  const bare = (change) => ({
    ...change,
    payload: change.payload.subarray(0, SIGNATURE_BYTES + envelopeOf(change).terms.length),
  })
  const intake = bob.store.replica.intake({ from: 'carrier' })
  await intake.offer([log[0], bare(log[1]), bare(log[2])])
  expect([await bob.texts(), await codes(bob), await bob.status(message)]).toEqual([[], [['MISSING', 2]], 'valid'])
  await intake.offer([log[1]])
  expect([await bob.texts(), await bob.store.replica.missingContent({ limit: 9 })]).toEqual([
    ['one'],
    [{ space: toId(hash), id: log[2].id }],
  ])
  await intake.offer([log[2]])
  expect([await bob.texts(), await codes(bob), await logOf(bob, hash)]).toEqual([['two'], [], log])
})

it('sealing is refused in format 1, and with an open audience', async () => {
  const [alice, old] = [await reader('Alice'), await person('Old')]
  const add = (who, fields) => refused(who.store.add('note', { uid: who.uid, ...fields }, { sealed: true }))
  expect((await add(old, {})).code).toBe('NEEDS_FORMAT_2')
  expect((await add(alice, { share: { public: {} } })).code).toBe('INVALID_SHARE')
  const hash = await alice.startSealed()
  expect((await refused(alice.store.edit(alice.uid, { hash }, { $set: { 'share.public': {} } }))).code).toBe(
    'INVALID_SHARE',
  )
})
