// Which content a device opens must not depend on what it happens to have in memory.

import { randomBytes } from 'node:crypto'
import { expect, it } from 'vitest'
import { keyToBytes, toId } from '../../../../crypto/bytes.js'
import { setStep } from '../../../../core/format/edits/steps.js'
import { signFor } from '../../../../core/road/author/authoring.js'
import { KeyMemory } from '../../../../core/state/keyring/memory.js'
import { readers } from '../../../support/sealed.js'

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
