// What a node does with notes of presence that an altered client sends.

import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import { concat, toId } from '../../../crypto/bytes.js'
import { encode } from '../../../crypto/cbor.js'
import { randomBytes } from '../../../crypto/random.js'
import { PRESENCE } from '../../../sync/session/notes.js'
import { noteContext, noteMessage, NOTES } from '../../../sync/wire/presence.js'
import { logOf } from '../../support/forging.js'
import { eventually } from '../../support/network.js'
import { readers } from '../../support/sealed.js'
import { wired } from '../../support/wire.js'

afterEach(() => vi.restoreAllMocks())

async function noteBy({ store: { replica }, uid }, hash, count = 1, instance = toId(randomBytes(32))) {
  const head = { uid: toId(uid), instance, count }
  const sealed = await replica.sealNote(head.uid, toId(hash), noteContext(head), concat(hash, encode('secret place')))
  return signed({ store: { replica }, uid }, { ...head, ...sealed })
}

async function signed({ store, uid }, note) {
  const { publicKey, signature } = await store.replica.signAsDevice(toId(uid), noteMessage(note))
  return { ...note, signer: publicKey, signature }
}

async function talking(from, to, hash) {
  const wire = await wired(from, to)
  onTestFinished(() => wire.stop())
  await wire.quiet()
  const [{ channel }, { host }] = wire.sessions
  return {
    say: (here, gone = []) => channel.request(PRESENCE.kind, NOTES.encode({ here, gone })),
    posted: () => host.board.postedIn(toId(hash)).map(({ note }) => note.count),
  }
}

it('takes a note only from a reader, by a reader, as it was signed, and never an older one', async () => {
  const [alice, bob, eve] = await readers('Alice', 'Bob', 'Eve')
  const hash = await alice.startSealed([bob])
  const [member, stranger] = [await talking(bob, alice, hash), await talking(eve, alice, hash)]
  const note = await noteBy(bob, hash, 2)
  expect(Buffer.from(note.body).includes('secret place')).toBe(false)
  expect(await eve.store.replica.openNote(note, noteContext(note))).not.toEqual(concat(hash, encode('secret place')))

  await stranger.say([note])
  await member.say([{ ...note, count: 3 }, await signed(eve, note), await signed(eve, { ...note, uid: toId(eve.uid) })])
  expect([stranger.posted(), member.posted()]).toEqual([[], []])
  const before = (await logOf(alice, hash)).length
  await member.say([note, await noteBy(bob, hash, 1, note.instance)])
  expect([member.posted(), (await logOf(alice, hash)).length]).toEqual([[2], before])
})

it('keeps 64 notes of one peer, lets them lapse, and ends a session that does not wait for its answer', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const { say, posted } = await talking(bob, alice, hash)
  for (let i = 0; i < 3; i++) await say(await Promise.all(Array.from({ length: 32 }, () => noteBy(bob, hash))))
  expect(posted().length).toBe(64)
  const now = performance.now.bind(performance)
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 30_000)
  await eventually(posted).toEqual([])
  await expect(Promise.all([say([]), say([])])).rejects.toMatchObject({ code: 'PROTOCOL_VIOLATION' })
})

it('what is said after a removal does not open for whoever was removed', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const before = await noteBy(alice, hash)
  await alice.remove(hash, bob)
  const after = await noteBy(alice, hash)
  await alice.leak(bob)
  const opens = async (note) => (await bob.store.replica.openNote(note, noteContext(note))) !== undefined
  expect([await opens(before), await opens(after)]).toEqual([true, false])
})
