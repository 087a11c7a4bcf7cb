// Whatever a relay holds back, no reader hands a removed member the key of what was written without them.

import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { setStep } from '../../../../core/format/edits/steps.js'
import { writeChange } from '../../../../core/road/author/authoring.js'
import { penOf } from '../../../../core/road/seal/healing.js'
import { mintFor } from '../../../../core/road/seal/minting.js'
import { settle } from '../../../../core/road/settle/settle.js'
import { spaceKeyring } from '../../../../core/state/keyring/spaces.js'
import { openSpace } from '../../../../core/state/spaces/space.js'
import { logOf } from '../../../support/forging.js'
import { kindsIn, linkedTo, reader, readers } from '../../../support/sealed.js'

async function hand(from, to) {
  await from.leak(to)
  await to.store.replica.healed({ now: true })
}

async function carry(changes, to, source = 'carrier') {
  await to.store.replica.intake({ from: source }).offer(await changes)
  await to.store.replica.healed({ now: true })
}

/** Alice's space, in which Dave is an admin. Everyone has read "for all". */
async function crew() {
  const [alice, bob, carol, dave] = await readers('Alice', 'Bob', 'Carol', 'Dave')
  const hash = await alice.startSealed([bob, carol])
  await alice.admit(hash, dave, 'admin')
  for (const other of [bob, carol, dave]) {
    await hand(alice, other)
    await hand(other, alice)
  }
  await alice.post(hash, 'for all')
  for (const other of [bob, carol, dave]) await hand(alice, other)
  return { alice, bob, carol, dave, hash }
}

it('the device that made the removal, and the mint', async () => {
  const { alice, bob, carol, hash } = await crew()
  const phone = await linkedTo(alice)
  await hand(alice, phone)
  await phone.remove(hash, carol)
  await phone.post(hash, 'not for Carol')
  await carry(logOf(phone, hash), bob)
  expect(await logOf(bob, hash)).toEqual(
    expect.arrayContaining([expect.objectContaining({ id: (await logOf(phone, hash)).at(-1).id })]),
  )
  await bob.post(hash, 'Carol is still in here')

  await hand(phone, carol)
  await carry(logOf(bob, hash), carol, 'backup')
  expect(await carol.texts()).toEqual(['for all', 'Carol is still in here'])
  await hand(phone, bob)
  expect(await bob.texts()).toContain('not for Carol')
})

it('the device that made the removal, where another has minted', async () => {
  const { alice, bob, carol, dave, hash } = await crew()
  const phone = await linkedTo(dave)
  await hand(dave, phone)
  await phone.remove(hash, carol)
  await phone.remove(hash, dave)
  await hand(phone, alice)
  await alice.post(hash, 'not for Carol')
  await carry(logOf(alice, hash), bob)
  expect([await bob.texts(), bob.warnings]).toEqual([['for all'], ['KEYS_HELD_BACK']])
  // He would not open the answer, so he does not ask.
  expect(await kindsIn(bob, hash)).toEqual(await kindsIn(alice, hash))

  await hand(alice, carol)
  await carry(logOf(bob, hash), carol, 'backup')
  expect(await carol.texts()).toEqual(['for all'])
  await carry(logOf(alice, dave.uid), bob)
  expect(await bob.texts()).toEqual(['for all', 'not for Carol'])
})

it('the device that made the removal, from one who mints while the removed member has no key to wrap to', async () => {
  const { alice, bob, carol, dave, hash } = await crew()
  const erin = await reader('Erin')
  await alice.admit(hash, erin)
  await hand(alice, dave)
  const phone = await linkedTo(dave)
  await hand(dave, phone)
  await phone.remove(hash, erin)
  await hand(phone, alice)
  await alice.remove(hash, carol)
  await carry(logOf(alice, hash), bob)
  await bob.post(hash, 'Erin is still in here')
  await hand(bob, alice)
  await alice.post(hash, 'not for Erin')

  await erin.startSealed()
  await hand(erin, bob)
  for (const { uid } of [alice, bob]) await carry(logOf(bob, uid), erin)
  for (const from of [bob, alice]) await carry(logOf(from, hash), erin, 'backup')
  expect(await erin.texts()).toEqual(['for all', 'Erin is still in here'])
})

it('a removal that has content, and not what comes before it', async () => {
  const { alice, bob, carol, dave, hash } = await crew()
  await alice.remove(hash, dave)
  await alice.edit(hash, { $pull: { members: { userId: carol.uid } }, $set: { name: 'Not for Carol' } })
  await carry((await logOf(alice, hash)).slice(0, -1), bob)
  await bob.post(hash, 'Carol is still in here')

  await carry(logOf(bob, hash), carol, 'backup')
  await carry(logOf(alice, hash), carol, 'backup')
  expect([(await carol.store.get(hash)).name, await carol.texts()]).toEqual([
    'Trip',
    ['for all', 'Carol is still in here'],
  ])
  await hand(alice, bob)
  expect((await bob.store.get(hash)).name).toBe('Not for Carol')
})

/** Signs a mint for all with these grounds, and a new name under it. */
function nameUnder({ store, uid }, hash, grounds, name) {
  const { engine } = store.internals
  return engine.write(async (transaction) => {
    const space = await openSpace(transaction, toId(hash))
    const pen = await penOf(engine, await openSpace(transaction, toId(uid)))
    const { mint, secret } = await mintFor(pen, space.record.heads, (await spaceKeyring(space)).identities, [])
    const { id } = await writeChange(space, pen, { kind: 'keys', mint: [...mint, grounds] })
    const cargo = { content: { steps: [setStep('name', name)] }, key: { id, secret } }
    await writeChange(space, pen, { kind: 'edit', steps: [], fields: ['name'] }, { cargo })
    await settle(space)
  })
}

it("a ground from outside the mint's past: the key opens when that comes", async () => {
  const { alice, bob, carol, dave, hash } = await crew()
  await alice.remove(hash, carol)
  await nameUnder(dave, hash, [keyToBytes((await logOf(alice, hash)).at(-1).id)], 'Late')
  await carry(logOf(dave, hash), bob)
  expect((await bob.store.get(hash)).name).toBe('Trip')
  await carry(logOf(alice, hash), bob)
  expect((await bob.store.get(hash)).name).toBe('Late')
})

it('a ground that does not exist: no key is handed on, until its author is out', async () => {
  const { alice, dave, hash } = await crew()
  const [erin] = await readers('Erin')
  await nameUnder(dave, hash, [randomBytes(32)], 'Never')
  await carry(logOf(dave, hash), alice)
  await alice.admit(hash, erin)
  for (const [from, to] of [
    [alice, erin],
    [erin, alice],
    [alice, erin],
  ])
    await hand(from, to)
  expect([await erin.texts(), alice.warnings]).toEqual([[], ['KEYS_HELD_BACK']])

  await alice.remove(hash, dave)
  await alice.store.replica.healed({ now: true })
  await hand(alice, erin)
  expect([(await erin.store.get(hash)).name, await erin.texts()]).toEqual(['Trip', ['for all']])
})
