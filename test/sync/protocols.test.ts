import { describe, expect, it } from 'vitest'
import { toId } from '../../crypto/bytes.js'
import { decodeBatch, encodeBatch } from '../../sync/wire/batch.js'
import { joined, listening } from '../support/network.js'
import { person } from '../support/people.js'
import { reader, readers } from '../support/sealed.js'
import { wired } from '../support/wire.js'

describe('protocol 2', () => {
  it('is what two peers agree on, and carries both formats', async () => {
    const [alice, bob] = [await reader('alice'), await person('bob')]
    await alice.post(await alice.start([[bob, 'member']]), 'format 2')
    await bob.post(await bob.start([[alice, 'member']]), 'format 1')
    const peer = await joined(bob, await listening(alice))
    for (const who of [alice, bob]) expect((await who.texts()).sort()).toEqual(['format 1', 'format 2'])
    expect(peer.status()).toMatchObject([{ error: undefined }])
  })

  it('marks a format 2 change by a bit that protocol 1 refuses', async () => {
    const alice = await reader('alice')
    const hash = await alice.start()
    await alice.post(hash, 'hello')
    const changes = await alice.store.replica.log(toId(hash), 0, 2)
    const batch = encodeBatch({ changes, vouchers: [] })
    expect(batch[3]).toBe(128)
    expect(decodeBatch(batch, 2).changes.map(({ id }) => id)).toEqual(changes.map(({ id }) => id))
    expect(() => decodeBatch(batch, 1)).toThrow(/broke the protocol/)
  })
})

describe('protocol 1', () => {
  it('says the same whether or not a format 2 space is held, and notes that one was kept back', async () => {
    const [alice, bob] = await readers('alice', 'bob')
    async function meet() {
      const wire = await wired(alice, bob, { protocol: 1 })
      await wire.sessions[1].synced()
      await wire.stop()
      return { bytes: wire.bytes(), outdated: wire.sessions.map(({ gate }) => gate.outdated?.code) }
    }
    const { bytes, outdated } = await meet()
    expect(outdated).toEqual([undefined, undefined])
    await alice.post(await alice.start([[bob, 'member']]), 'hello')
    expect(await meet()).toEqual({ bytes, outdated: ['OUTDATED_PEER', undefined] })
    expect(await bob.texts()).toEqual([])
  })
})
