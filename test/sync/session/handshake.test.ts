// Handshakes over a line in virtual time: how long they may take, and how many round trips they need.

import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { toId } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { encodeFrame, Kind } from '../../../sync/wire/frames.js'
import { HELLO } from '../../../sync/wire/messages.js'
import { people } from '../../support/people.js'
import { hubOf } from '../../support/wire.js'

const SILENCE_MS = 4000
const STEP_MS = 500

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] }))
afterEach(() => void vi.useRealTimers())

/** Two ends, which show no movement of their own. Each step carries so many bytes each way. */
function line(bytesPerStep) {
  const ends = ['a', 'b'].map((localPeer, i) => ({
    localPeer,
    remotePeer: 'ba'[i],
    limited: false,
    buffered: 0,
    queue: Buffer.alloc(0),
    deliver: (_bytes) => {},
    listen: (onBytes) => (ends[i].deliver = onBytes),
    send: (bytes) => (ends[i].queue = Buffer.concat([ends[i].queue, bytes])),
    close() {},
  }))
  async function step() {
    const parts = ends.map(({ queue }) => queue.subarray(0, bytesPerStep))
    ends.forEach((end, i) => (end.queue = end.queue.subarray(parts[i].length)))
    parts.forEach((part, i) => part.length > 0 && ends[1 - i].deliver(part))
    await vi.advanceTimersByTimeAsync(STEP_MS)
  }
  return { ends, step }
}

/** Gives how many steps it took. */
async function shakeHands(pair, bytesPerStep) {
  const { ends, step } = line(bytesPerStep)
  const hubs = pair.map((who) => hubOf(who, SILENCE_MS))
  let [steps, isOver] = [0, false]
  const ready = Promise.all(hubs.map((hub, i) => hub.open(ends[i]).ready))
  void Promise.allSettled([ready]).then(() => (isOver = true))
  for (; !isOver; steps++) await step()
  await Promise.all(hubs.map((hub) => hub.stop(new VarveError('STOPPED', 'done'))))
  return ready.then(() => steps)
}

it("an identity's log may take many times the limit on silence to cross", async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  for (let i = 0; i < 6; i++) await alice.store.identity.rotate(alice.uid)
  const steps = await shakeHands([alice, bob], 50)
  expect(steps * STEP_MS).toBeGreaterThan(5 * SILENCE_MS)
  expect(await bob.store.replica.spaces([toId(alice.uid)])).toMatchObject([{ type: 'identity' }])
})

it('two who know each other need three round trips', async () => {
  const pair = await people('Alice', 'Bob')
  await shakeHands(pair, Infinity)
  expect(await shakeHands(pair, Infinity)).toBe(6)
})

it('one who trickles bytes and proves nothing is put out', async () => {
  const [alice, bob] = await people('Alice', 'Bob')
  const { ends, step } = line(1)
  const hub = hubOf(alice, SILENCE_MS)
  const { channel } = hub.open(ends[0])
  ends[1].send(
    encodeFrame({ kind: Kind.hello, request: 0, body: HELLO.encode({ uid: toId(bob.uid), nonce: Buffer.alloc(16) }) }),
  )
  ends[1].send(encodeFrame({ kind: Kind.batch, request: 1, body: new Uint8Array(1000) }))
  while (!channel.failure) await step()
  await hub.stop(new VarveError('STOPPED', 'done'))
  expect(channel.failure).toMatchObject({ code: 'TIMED_OUT', message: 'no proof came for 400 s' })
})
