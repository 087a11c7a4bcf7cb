// Content that is missing is asked for, of those who may know of its space, and given to those who may pull it.

import { randomBytes } from 'node:crypto'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { toId } from '../../../crypto/bytes.js'
import { envelopeOf, SIGNATURE_BYTES } from '../../../core/format/changes/change.js'
import { CONTENT } from '../../../sync/session/content.js'
import { HELD, WANTS } from '../../../sync/wire/messages.js'
import { logOf } from '../../support/forging.js'
import { eventually, joined, listening, online, postMany, relayIn } from '../../support/network.js'
import { openStore } from '../../support/people.js'
import { readers } from '../../support/sealed.js'
import { wired } from '../../support/wire.js'

const bare = (change) => ({
  ...change,
  payload: change.payload.subarray(0, SIGNATURE_BYTES + envelopeOf(change).terms.length),
})
const offer = ({ store }, changes) => store.replica.intake({ from: 'carrier' }).offer(changes)
const missing = async ({ store }) => (await store.replica.missingContent({ limit: 1e6 })).length

/** Bob holds all of Alice's discussion, but for what its messages say. */
async function setting(count = 1) {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.start([[bob, 'member']])
  await postMany(alice, hash, count, 'words')
  const log = await logOf(alice, hash)
  const stripped = [log[0], ...log.slice(1).map(bare)]
  await offer(bob, stripped)
  expect(await missing(bob)).toBe(count)
  return { alice, bob, carol, hash, log, stripped }
}

async function wire(a, b, options?) {
  const wiring = await wired(a, b, options)
  onTestFinished(wiring.stop)
  const [session] = wiring.sessions
  return {
    session,
    asked: () => wiring.frames.filter(({ kind }) => kind === CONTENT.kind).length,
    async want(space, ids) {
      await session.synced()
      return HELD.decode(await session.channel.request(CONTENT.kind, WANTS.encode([{ space, ids }])))[0]
    },
  }
}

describe('missing content', () => {
  it('is asked for at each connection, page after page', async () => {
    const { alice, bob } = await setting(300)
    const { asked } = await wire(bob, alice)
    await eventually(() => missing(bob)).toBe(0)
    expect([(await bob.texts()).length, asked()]).toEqual([300, 3])
  })

  it('is there once the side that has it is synced', async () => {
    const { alice, bob } = await setting()
    await joined(alice, await listening(bob))
    expect(await bob.texts()).toEqual(['0 words'])
  })

  it('is passed on by a relay that is given it later, with no step by the app', async () => {
    const { alice, bob, stripped } = await setting()
    const store = openStore()
    await offer({ store }, [...(await logOf(alice, alice.uid)), ...stripped])
    const { relays } = await relayIn(undefined, { store })
    await (await online(bob, { relays })).synced()
    expect([await missing({ store }), await bob.texts()]).toEqual([1, []])
    await online(alice, { relays })
    await eventually(bob.texts).toEqual(['0 words'])
  })

  it('is asked for in bounded turns where the other side has none of it', async () => {
    const { alice, bob, stripped } = await setting(9 * 128)
    const other = { store: openStore(), uid: alice.uid }
    other.store.replica.signAsDevice = (...words) => alice.store.replica.signAsDevice(...words)
    await offer(other, [...(await logOf(alice, alice.uid)), ...stripped])
    const { session } = await wire(bob, other)
    const request = vi.spyOn(session.channel, 'request')
    const turns = []
    for (let i = 0; i < 4; i++) {
      await session.content.ask()
      turns.push(request.mock.calls.splice(0).filter(([kind]) => kind === CONTENT.kind).length)
    }
    expect(await missing(bob)).toBe(9 * 128)
    expect(Math.max(...turns)).toBeLessThanOrEqual(9)
    expect(turns).toContain(1)
  })

  it('is not asked of a stranger, nor over protocol 1', async () => {
    const { alice, bob, carol } = await setting()
    for (const { session, asked } of [await wire(bob, carol), await wire(bob, alice, { protocol: 1 })]) {
      await session.synced()
      expect(asked()).toBe(0)
    }
  })

  it('of a forbidden space is answered as that of an unknown one, under any name', async () => {
    const { alice, carol, hash, log } = await setting()
    const open = toId(await alice.start([[carol, 'member']]))
    const { want, session } = await wire(carol, alice)
    expect(await want(open, [open])).toEqual([true])
    const { received } = session.receiver
    for (const space of [toId(hash), toId(randomBytes(32)), open])
      expect(await want(space, [log[1].id])).toEqual([false])
    expect(session.receiver.received).toBe(received)
  })

  it('is given to a former member only from before their removal', async () => {
    const { alice, bob, hash, log } = await setting()
    await alice.remove(hash, bob)
    const after = toId(await alice.post(hash, 'after'))
    const { want } = await wire(bob, alice)
    expect(await want(toId(hash), [log[1].id, after])).toEqual([true, false])
    expect(await missing(bob)).toBe(0)
  })
})
