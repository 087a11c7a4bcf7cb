import { expect, it } from 'vitest'
import { MemoryKeystore } from 'varve'
import { logOf } from '../../../support/forging.js'
import { actingAs, openStore } from '../../../support/people.js'
import { linkedTo, reader } from '../../../support/sealed.js'

it('a device whose keystore has no sealer, and that came in by the phrase, does not answer mints with mints', async () => {
  const alice = await reader('Alice')
  const keystore = Object.assign(new MemoryKeystore(), { sealer: undefined })
  const old = actingAs(openStore(undefined, { keystore }), alice.uid)
  await alice.leak(old)
  await old.store.identity.recover(alice.uid, alice.recoveryPhrase)
  await linkedTo(alice)
  const lengths = []
  for (let round = 0; round < 4; round++) {
    await alice.leak(old)
    await old.leak(alice)
    lengths.push((await logOf(alice, alice.uid)).length)
  }
  expect(lengths).toEqual(Array(4).fill(lengths[0]))
})
