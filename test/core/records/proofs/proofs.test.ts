import { createHash } from 'node:crypto'
import { describe, expect, it } from 'vitest'
import { decodeProof, encodeProof } from '../../../../core/records/proofs/proof-format.js'
import { verifyBundle, verifyProof } from '../../../../adapters/verify.js'
import { deviceOf, ok, people, person } from '../../../support/people.js'

async function rotated(messages) {
  const alice = await person('Alice')
  const hash = await alice.start([], { name: 'Hidden title' })
  const message = await alice.post(hash, 'the one')
  const others = Array.from({ length: messages }, () => ({ uid: alice.uid, parent: hash, text: 'another text' }))
  await ok(alice.store.addMany('message', others))
  await alice.store.identity.rotate(alice.uid)
  return { alice, hash, message, proof: await alice.store.exportProof(message) }
}

describe('a proof', () => {
  it('of a current key says who signed what', async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const change = await alice.edit(hash, { $set: { name: 'New' } })
    const { signerId } = await alice.store.explain(change)
    expect(await verifyProof(await alice.store.exportProof(change))).toMatchObject({
      valid: true,
      standing: 'current',
      uid: alice.uid,
      signer: { signerId },
      content: { $set: { name: 'New' } },
      document: hash,
      identityHeads: [alice.uid],
    })
  })

  it("of a rotated-out key is vouched for, gives the key's window, and discloses no other document", async () => {
    const { alice, message, proof } = await rotated(5)
    const result = await verifyProof(proof)
    const row = (await alice.store.identity.signers(alice.uid)).find((each) => each.removedAt !== null)
    expect(result).toMatchObject({ valid: true, standing: 'vouched', hash: message, content: { text: 'the one' } })
    expect(result.signer).toMatchObject({ signerId: row.signerId, addedAt: row.addedAt, removedAt: row.removedAt })
    expect([proof.includes('another text'), proof.includes('Hidden title')]).toEqual([false, false])
  })

  it('is the same from any peer that holds the space', async () => {
    const { alice, message, proof } = await rotated(5)
    const bob = await person('Bob')
    await alice.leak(bob)
    expect(await bob.store.exportProof(message)).toEqual(proof)
  })

  it('grows with the logarithm of what the key signed, in one space or in many', async () => {
    const small = (await rotated(14)).proof.length
    expect((await rotated(1022)).proof.length - small).toBeLessThanOrEqual(6 * 34)
    const alice = await person('Alice')
    const [hash] = await ok(
      alice.store.addMany(
        'note',
        Array.from({ length: 600 }, () => ({ uid: alice.uid })),
      ),
    )
    await alice.store.identity.rotate(alice.uid)
    const proof = await alice.store.exportProof(hash)
    expect(await verifyProof(proof)).toMatchObject({ standing: 'vouched' })
    expect(proof.length - small).toBeLessThan(600)
  })

  it("is not valid for a revoked key's change that the cut leaves out, even with another change's path", async () => {
    const alice = await person('Alice')
    const hash = await alice.start()
    const phone = await deviceOf(alice)
    await alice.serve(phone)
    const good = await phone.post(hash, 'good')
    const stolen = await phone.post(hash, 'stolen')
    await phone.serve(alice)
    await alice.store.identity.revoke(alice.uid, phone.signerId, { keepUntil: good })
    const proof = await alice.store.exportProof(stolen)
    expect(await verifyProof(proof)).toMatchObject({
      valid: false,
      standing: 'unvouched',
      reason: expect.stringMatching(/genuine/),
      uid: alice.uid,
    })
    const { path } = decodeProof(await alice.store.exportProof(good))
    expect(await verifyProof(encodeProof({ ...decodeProof(proof), path }))).toMatchObject({ valid: false })
    expect(await verifyBundle(await alice.store.exportBundle())).toMatchObject({
      valid: false,
      intact: true,
      unvouched: [stolen],
    })
  })

  it("is not valid with another identity's log", async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const [hers, his] = await Promise.all(
      [alice, bob].map(async (who) => decodeProof(await who.store.exportProof(await who.start()))),
    )
    expect(await verifyProof(encodeProof({ ...hers, identity: his.identity }))).toMatchObject({ valid: false })
  })

  it('fails with any byte altered, even when its checksum is made to fit', async () => {
    const { proof } = await rotated(2)
    for (let at = 0; at < proof.length; at++) {
      const altered = Buffer.from(proof)
      altered[at] ^= 1 << (at % 8)
      expect((await verifyProof(altered)).valid, `byte ${at}`).toBe(false)
      if (at >= proof.length - 32) continue
      createHash('sha256')
        .update(altered.subarray(0, -32))
        .digest()
        .copy(altered, proof.length - 32)
      expect((await verifyProof(altered)).valid, `byte ${at}, resealed`).toBe(false)
    }
  })

  it.each([undefined, null, 'proof', 7, {}, new Uint8Array(), new Uint8Array(100)])(
    'that is %j gives a reason, and throws nothing',
    async (input) => {
      expect(await verifyProof(input)).toMatchObject({ valid: false, reason: expect.any(String) })
      expect(await verifyBundle(input)).toMatchObject({ valid: false, reason: expect.any(String) })
    },
  )
})

describe('a bundle', () => {
  it('verifies with no store, through a rotation, and not once a byte is altered', async () => {
    const { alice } = await rotated(20)
    const bundle = await alice.store.exportBundle()
    expect(await verifyBundle(bundle)).toMatchObject({
      valid: true,
      changes: 25,
      spaces: 1,
      identities: [{ uid: alice.uid, name: 'Alice' }],
    })
    bundle[bundle.indexOf('the one')] ^= 1
    expect(await verifyBundle(bundle)).toMatchObject({ valid: false, intact: false })
  })

  it('for a former member verifies by its Merkle paths', async () => {
    const [alice, bob] = await people('Alice', 'Bob')
    const hash = await alice.start([[bob, 'member']])
    await alice.remove(hash, bob)
    await alice.post(hash, 'later')
    await alice.store.identity.rotate(alice.uid)
    expect(await verifyBundle(await alice.store.exportBundle({ for: bob.uid }))).toMatchObject({ valid: true })
  })
})
