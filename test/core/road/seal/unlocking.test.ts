// Which content a device opens must not depend on what it happens to have in memory.

import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { sealerOf } from '../../../../crypto/agreement.js'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { keyringOperation } from '../../../../core/format/changes/identity-keyring.js'
import { setStep } from '../../../../core/format/edits/steps.js'
import { signFor, writeChange } from '../../../../core/road/author/authoring.js'
import { heal, penOf } from '../../../../core/road/seal/healing.js'
import { mintFor } from '../../../../core/road/seal/minting.js'
import { handoversOf } from '../../../../core/road/seal/space-keys.js'
import { settle } from '../../../../core/road/settle/settle.js'
import { identityRings } from '../../../../core/state/keyring/identities.js'
import { KeyMemory } from '../../../../core/state/keyring/memory.js'
import { dueKey } from '../../../../core/state/keyring/records.js'
import { spaceKeyring } from '../../../../core/state/keyring/spaces.js'
import { bare } from '../../../../core/state/spaces/erasures.js'
import { openSpace } from '../../../../core/state/spaces/space.js'
import { logOf } from '../../../support/forging.js'
import { kindsIn, linkedTo, reader, readers } from '../../../support/sealed.js'

it('content stays locked under a key that was opened from a mint which was then declined', async () => {
  const [alice] = await readers('Alice')
  const [hash, { engine }] = [await alice.startSealed(), alice.store.internals]
  const [space, key] = [toId(hash), { id: toId(randomBytes(32)), secret: randomBytes(32) }]
  engine.service(KeyMemory).spaces.of(space).held.secrets.set(key.id, key.secret)
  const { publicKey } = (await engine.keystore.list()).find(({ role }) => role === 'device')
  const change = await signFor(
    { engine, uid: toId(alice.uid), signer: await engine.keystore.signer(publicKey), time: 0 },
    { format: 2, space, control: false, deps: [space] },
    { kind: 'edit', steps: [], fields: ['name'] },
    { content: { steps: [setStep('name', 'Shown until a restart')] }, key },
  )
  await alice.store.replica.intake({ from: 'carrier' }).offer([change])
  await alice.store.replica.healed({ now: true })
  const { status, content } = await alice.store.explain(keyToBytes(change.id))
  expect([status, content, (await alice.store.get(hash)).name]).toEqual(['valid', 'locked', 'Trip'])
})

it("a restore's row in the audit log is the same in whatever order content comes", async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const message = await alice.post(hash, 'first', { id: 'M-1' })
  await alice.edit(message, { $set: { text: 'second' } })
  await alice.store.restore(alice.uid, message, { at: message, reason: 'a slip' })
  const log = await logOf(alice, hash)
  const intake = bob.store.replica.intake({ from: 'carrier' })
  await intake.offer(log.map(bare))
  for (const change of [log[0], ...log.toReversed()]) await intake.offer([change])
  await bob.store.replica.healed({ now: true })
  expect((await bob.store.audit()).data).toMatchObject([{ record_id: 'M-1', reason: 'a slip' }])
})

it('content stays locked under a key that was opened from a share which was then declined', async () => {
  const [alice, bob] = [await reader('Alice'), await reader('Bob')]
  const hash = await alice.startSealed([bob])
  await alice.post(hash, 'before the share')
  await bob.leak(alice)
  await alice.store.replica.healed({ now: true })
  await alice.post(hash, 'after it')
  const [identity, log] = await Promise.all([alice.uid, hash].map((id) => alice.store.replica.log(toId(id), 0, 10)))
  expect(await kindsIn(alice, hash)).toEqual(['create', 'create', 'share', 'create'])
  const offer = (changes, charge?) => bob.store.replica.intake({ from: 'carrier', charge }).offer(changes)
  await offer(identity)
  // A charge is asked for before changes are placed, and again afterwards.
  let asked = 0
  const { added } = await offer(log, async () => (++asked > 1 ? 'it is over the quota' : undefined))
  expect(added).toEqual([])
  await offer(log.slice(0, 2))
  await bob.store.replica.healed({ now: true })
  expect(await bob.texts()).toEqual([])
  await offer(log)
  await bob.store.replica.healed({ now: true })
  expect(await bob.texts()).toEqual(['before the share', 'after it'])
})

/** In an identity, beside the device's own first key. */
function mintForNobody({ store, uid }) {
  const { engine } = store.internals
  return engine.write(async (transaction) => {
    const identity = await openSpace(transaction, toId(uid))
    const [pen, deps] = [await penOf(engine, identity), [identity.id]]
    const { mint, secret } = await mintFor(pen, deps, [], [])
    const minted = [(await sealerOf(secret)).publicKey, mint]
    await writeChange(identity, pen, keyringOperation({ announced: [], minted }), { deps })
    await settle(identity)
  })
}

it("news of an identity has its spaces looked at once, and not only after the identity's turn", async () => {
  const [bob] = await readers('Bob')
  const hash = await bob.startSealed()
  await bob.store.replica.healed({ now: true })
  const { engine, healer } = bob.store.internals
  healer.isManual = true
  await mintForNobody(bob)
  const step = async (id) => {
    const healing = await engine.write((transaction) => heal(engine, transaction, toId(id), false))
    return [healing, (await engine.glance().scan(dueKey(toId(hash)))).length > 0]
  }
  const waits = { wait: expect.any(Number) }
  expect([await step(bob.uid), await step(hash), await step(bob.uid)]).toEqual([
    [waits, true],
    ['done', false],
    [waits, false],
  ])
})

it('a device reads on though a key of its identity passed it by, and nobody hands that over', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  await bob.startSealed()
  await mintForNobody(bob)
  await bob.store.replica.healed({ now: true })
  await bob.leak(alice)

  await alice.post(await alice.startSealed([bob]), 'for Bob')
  await alice.leak(bob)
  expect(await bob.texts()).toEqual(['for Bob'])
})

it('what someone writes as they leave is locked to them at once, as it would be after a restart', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed()
  await alice.admit(hash, bob, 'admin')
  await alice.leak(bob)
  await bob.store.replica.healed({ now: true })
  await bob.leak(alice)
  await alice.store.replica.healed({ now: true })
  await alice.leak(bob)
  await bob.store.replica.healed({ now: true })

  const leaving = await bob.edit(hash, { $pull: { members: { userId: bob.uid } }, $set: { name: 'Farewell' } })
  await bob.store.replica.healed({ now: true })
  expect(await bob.store.explain(leaving)).toMatchObject({ status: 'valid', content: 'locked' })
  expect((await bob.store.get(hash)).name).toBe('Trip')
  await bob.leak(alice)
  expect((await alice.store.get(hash)).name).toBe('Farewell')
})

it('a revoked device that is used with the phrase keeps nothing that the phrase opened', async () => {
  const [alice] = await readers('Alice')
  const phone = await linkedTo(alice)
  await alice.startSealed()
  await alice.store.identity.revoke(alice.uid, phone.signerId, { force: true })
  await alice.post(await alice.startSealed(), 'after the revocation')
  await phone.store.importBundle(await alice.store.exportBundle(), { backup: true })

  const { signerId } = (await alice.store.identity.signers(alice.uid)).find(({ role }) => role === 'manager')
  await phone.store.identity.revoke(alice.uid, signerId, { recoveryPhrase: alice.recoveryPhrase, force: true })
  await phone.store.replica.healed({ now: true })
  expect(await phone.texts()).toEqual([])
})

it("a key that was wrapped to someone who is no reader opens once their identity's key comes", async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  await bob.startSealed()
  await bob.leak(alice)
  const hash = await alice.startSealed()
  await alice.post(hash, 'leaked')
  const { engine } = alice.store.internals
  await engine.write(async (transaction) => {
    const [space, identity] = [await openSpace(transaction, toId(hash)), await openSpace(transaction, toId(alice.uid))]
    const [{ ring, held }, pen] = [await spaceKeyring(space), await penOf(engine, identity)]
    const handovers = await handoversOf(pen, held, [
      [ring.keys.get(space.id), [...(await identityRings(transaction, [toId(bob.uid)]))]],
    ])
    await writeChange(space, pen, { kind: 'keys', handovers })
    await settle(space)
  })

  const { store, texts } = await reader('Another')
  await store.importBundle(await alice.store.exportBundle(), { backup: true })
  await store.replica.healed({ now: true })
  expect(await texts()).toEqual([])
  await store.identity.recover(bob.uid, bob.recoveryPhrase)
  await store.replica.healed({ now: true })
  expect(await texts()).toEqual(['leaked'])
})
