import { expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { decrypt } from '../../../../crypto/cipher.js'
import { verifyBundle, verifyProof } from '../../../../adapters/verify.js'
import { envelopeOf } from '../../../../core/format/changes/change.js'
import { isKeyringEdit } from '../../../../core/format/changes/identity-keyring.js'
import { readOperation } from '../../../../core/format/changes/operation.js'
import { decodeProof, encodeProof } from '../../../../core/records/proofs/proof-format.js'
import { logOf } from '../../../support/forging.js'
import { actingAs, openStore, person } from '../../../support/people.js'
import { reader, readers } from '../../../support/sealed.js'
import { termsOf } from '../../../support/terms.js'

const proven = async ({ store }, change) => verifyProof(await store.exportProof(change))
const TERMS = { share: { ref: 'parent' } }

it("a proof of a sealed change shows that change's content, and its key opens no other", async () => {
  const alice = await reader('Alice')
  const hash = await alice.startSealed()
  const message = await alice.post(hash, 'one')
  const edit = await alice.edit(message, { $set: { text: 'two' } })
  const results = [await proven(alice, hash), await proven(alice, message), await proven(alice, edit)]
  expect(results).toMatchObject(
    [{ name: 'Trip' }, { text: 'one' }, { $set: { text: 'two' } }].map((content) => ({ valid: true, content })),
  )
  expect(results.some((result) => 'termsOnly' in result)).toBe(false)

  const { contentKey } = decodeProof(await alice.store.exportProof(message))
  const opens = (await logOf(alice, hash)).map(
    (change) => decrypt(contentKey, envelopeOf(change).content) !== undefined,
  )
  expect(opens).toEqual([false, true, false])
  const other = encodeProof({ ...decodeProof(await alice.store.exportProof(edit)), contentKey })
  expect(await verifyProof(other)).toMatchObject({ valid: false, reason: expect.stringContaining('content key') })
})

it('one that is made without the key, or without the content, proves the terms and says so', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const message = await alice.post(hash, 'one')
  const relay = actingAs(openStore(), undefined)
  await alice.leak(relay)
  const [genesis, post] = await logOf(alice, hash)
  await bob.store.replica.intake({ from: 'carrier' }).offer([genesis, termsOf(post)])
  const results = [await proven(relay, message), await proven(bob, message)]
  expect(results.map(({ valid, content, termsOnly }) => [valid, content, termsOnly])).toEqual([
    [true, TERMS, 'locked'],
    [true, TERMS, 'missing'],
  ])
  expect(await verifyBundle(await bob.store.exportBundle())).toMatchObject({ valid: true, sealed: 1, missing: 1 })
})

it("a removed key's cut vouches for plain and sealed changes, in proofs and bundles", async () => {
  const alice = await reader('Alice')
  const messages = [
    await alice.post(await alice.start(), 'plain'),
    await alice.post(await alice.startSealed(), 'sealed'),
  ]
  await alice.store.identity.rotate(alice.uid)
  expect(await Promise.all(messages.map((message) => proven(alice, message)))).toMatchObject(
    ['plain', 'sealed'].map((text) => ({ standing: 'vouched', content: { text } })),
  )
  expect(await verifyBundle(await alice.store.exportBundle())).toMatchObject({ valid: true, spaces: 2, sealed: 2 })
})

it('a proof has the format of its change, and no other', async () => {
  const [old, alice] = [await person('Old'), await reader('Alice')]
  const proofs = [await old.store.exportProof(await old.start()), await alice.store.exportProof(await alice.start())]
  // The version, and the head of a CBOR list of three or four.
  expect(proofs.map((proof) => [...proof.subarray(12, 14)])).toEqual([
    [1, 0x83],
    [2, 0x84],
  ])
  const keyed = encodeProof({ ...decodeProof(proofs[1]), contentKey: new Uint8Array(32) })
  expect((await verifyProof(keyed)).valid).toBe(false)
})

it("an identity's keyring is not shown", async () => {
  const alice = await reader('Alice')
  await alice.startSealed()
  const edit = (await logOf(alice, alice.uid)).find((change) => isKeyringEdit(readOperation(change)))
  const { valid, content, hash } = await proven(alice, Buffer.from(edit.id, 'latin1'))
  expect([valid, content, toId(hash)]).toEqual([true, {}, edit.id])
})
