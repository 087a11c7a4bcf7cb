// A removed admin tries to erase their past, having first made the remover doubt their key.

import { describe, expect, it } from 'vitest'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { randomBytes } from '../../../../crypto/random.js'
import { signChange } from '../../../../core/format/changes/change.js'
import { encodeBody } from '../../../../core/format/changes/operation.js'
import { phraseSigner } from '../../../../core/fronts/identity/managing.js'
import { people, tick } from '../../../support/people.js'

/** Bob, an admin, has admitted Carol and posted. Alice, the owner, holds that. */
async function bobAdmitsCarol() {
  const [alice, bob, carol] = await people('Alice', 'Bob', 'Carol')
  const hash = await alice.start([[bob, 'admin']])
  await alice.serve(bob)
  const admission = await bob.admit(hash, carol)
  await bob.post(hash, 'welcome')
  await bob.leak(alice)
  const { keystore } = bob.store.internals.engine
  const keys = await keystore.list()
  const [manager, device] = keys.map((key) => key.publicKey)
  const oldKey = await keystore.signer(device)
  const forge = (space, signer, operation) => {
    const header = {
      space: toId(space),
      author: toId(bob.uid),
      time: tick(),
      control: operation.kind === 'signers',
      deps: [toId(space)],
    }
    return signChange(header, encodeBody(randomBytes(16), operation), signer)
  }
  const junk = await forge(hash, oldKey, {
    kind: 'create',
    type: 'message',
    content: { text: 'junk', share: { ref: 'parent' } },
  })
  return { alice, bob, carol, hash, admission, manager, device, forge, junk }
}

const take = (who, changes) => who.store.replica.intake({ from: 'carrier' }).offer(changes)

describe('a removed admin cannot erase whom they admitted', () => {
  it('by voiding the rotation that vouched for it', async () => {
    const { alice, bob, carol, hash, admission, manager, device, forge, junk } = await bobAdmitsCarol()
    await bob.store.identity.rotate(bob.uid)
    await bob.leak(alice)
    await take(alice, [junk])
    await alice.remove(hash, bob)

    const removal = { kind: 'signers', add: [], remove: [manager, device].map(keyToBytes), cuts: [] }
    await take(alice, [await forge(bob.uid, phraseSigner(bob.recoveryPhrase), removal)])
    expect(await alice.status(admission)).toBe('disowned')
    expect(await alice.texts()).toEqual(['welcome'])
    expect(await alice.store.can(carol.uid, hash, { $create: 'message' })).toBe(true)
  })

  it('by a cut that names a change which they hold back until they are removed', async () => {
    const { alice, bob, carol, hash, admission, junk } = await bobAdmitsCarol()
    await take(bob, [junk])
    const [{ signerId }] = await bob.store.identity.list()
    await bob.store.identity.revoke(bob.uid, signerId, { keepUntil: keyToBytes(junk.id) })
    await take(alice, await bob.store.replica.log(toId(bob.uid), 0, 10))
    expect(await alice.status(admission)).toBe('unconfirmed')
    await alice.remove(hash, bob)

    await take(alice, [junk])
    expect(await alice.status(admission)).toBe('disowned')
    expect(await alice.texts()).toEqual(['welcome'])
    expect(await alice.store.can(carol.uid, hash, { $create: 'message' })).toBe(true)
  })
})
