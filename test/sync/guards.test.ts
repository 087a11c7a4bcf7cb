import { randomBytes } from 'node:crypto'
import { describe, expect, it, onTestFinished } from 'vitest'
import { toId } from '../../crypto/bytes.js'
import { encodeBatch } from '../../sync/wire/batch.js'
import { Kind } from '../../sync/wire/frames.js'
import { ACK, ANSWERS, FOLLOW, OFFERS, PIECE, PROBES } from '../../sync/wire/messages.js'
import { eventually, joined, listening, postMany } from '../support/network.js'
import { logOf } from '../support/forging.js'
import { people } from '../support/people.js'
import { byHand } from '../support/wire.js'

async function setting(options = {}) {
  const [alice, bob, mallory] = await people('Alice', 'Bob', 'Mallory')
  const hash = await alice.start([[bob, 'member']], { name: 'The hidden title' })
  const message = await alice.post(hash, 'the hidden text')
  await mallory.leak(alice)
  const host = await listening(alice, options)
  await joined(bob, host)
  const client = await byHand(host.addresses[0])
  onTestFinished(() => client.node.stop())
  async function othersGoOn() {
    const sent = await alice.post(hash, 'still here')
    await eventually(() => bob.store.get(sent)).not.toBeNull()
  }
  return { alice, bob, mallory, hash, message, host, client, othersGoOn }
}

/** Goes through the handshake as someone who holds nothing and wants everything. */
async function enter(client, who, { acknowledge = true, proof = () => client.proof(who) } = {}) {
  let isIn = false
  client.greet(who.uid)
  client.serve(({ kind, body }) => {
    if (kind === Kind.prove) return proof()
    if (kind === Kind.offer) return ANSWERS.encode(OFFERS.decode(body).map(() => ({ held: [], heads: [] })))
    return kind === Kind.batch && (acknowledge || !isIn) ? ACK.encode({ lacking: [], refused: [] }) : undefined
  })
  const summary = await client.until(() => client.frames.find(({ kind }) => kind === Kind.summary))
  isIn = true
  if (summary) client.send(Kind.summary, new Uint8Array(summary.body.length))
  return summary
}

const batchOf = (changes) => encodeBatch({ changes, vouchers: [] })

describe('the decrypted stream', () => {
  it('to a member holds the space, so the test below can see a leak', async () => {
    const { bob, hash, client } = await setting()
    await enter(client, bob)
    await client.request(Kind.flush)
    expect([hash, 'the hidden text', 'The hidden title'].map((part) => client.received().includes(part))).toEqual([
      true,
      true,
      true,
    ])
  })

  it('to an outsider who knows the hash holds nothing of the space, and answers as for one that does not exist', async () => {
    const { alice, bob, mallory, hash, message, client, othersGoOn } = await setting()
    const summary = await enter(client, mallory)
    // Alice's and Mallory's identities are all that its fingerprints count.
    expect(summary.body.filter((_, i) => i % 9 === 0).reduce((sum, count) => sum + count)).toBe(2)
    const unknown = await mallory.start()
    const unheard = await mallory.post(unknown, 'x')
    await alice.leak(mallory)
    await mallory.store.importBundle(await bob.store.exportBundle())
    const askAbout = async (space, change) => [
      await client.request(Kind.follow, FOLLOW.encode([toId(space)])),
      ...(await Promise.all(
        ['discussion', 'identity'].map((type) => {
          return client.request(
            Kind.offer,
            OFFERS.encode([{ space: toId(space), type, owner: toId(alice.uid), heads: [toId(change)] }]),
          )
        }),
      )),
      await client.request(Kind.probe, PROBES.encode([{ space: toId(space), ids: [toId(space), toId(change)] }])),
      await client.request(Kind.batch, batchOf((await logOf(mallory, space)).slice(1))),
    ]
    expect(await askAbout(hash, message)).toEqual(await askAbout(unknown, unheard))
    await othersGoOn()
    await client.request(Kind.flush)
    for (const part of [hash, message, bob.uid, 'hidden', 'still here', 'discussion'])
      expect(client.received().includes(part)).toBe(false)
  })

  it('to someone who names a secret space as their uid, or as a member, holds nothing of it', async () => {
    const { alice, mallory, hash, host, client } = await setting()
    client.greet(hash)
    await client.until(() => client.frames.find(({ kind }) => kind === Kind.prove))
    expect(client.frames.map(({ kind }) => kind)).toEqual([Kind.hello, Kind.prove])
    await mallory.start([
      [alice, 'member'],
      [{ uid: hash }, 'member'],
    ])
    await joined(mallory, host)
    await alice.serve(mallory)
    expect(await mallory.store.get(hash)).toBeNull()
  })
})

describe('a proof of identity', () => {
  it.each([
    ['is replayed from another session', { nonce: randomBytes(16) }],
    ['was made for another peer, and passed on', { verifier: 'someone in the middle' }],
    ['was made by another peer, and passed on', { prover: 'the real device' }],
  ])('fails if it %s', async (_, instead) => {
    const { bob, client } = await setting()
    await enter(client, bob, { proof: () => client.proof(bob, instead) })
    expect([await client.farewell(), client.received().includes('hidden')]).toMatchObject([
      { code: 'PROOF_FAILED' },
      false,
    ])
  })
})

it('of changes without their deps, no more wait than there is room for, and the session goes on', async () => {
  const { alice, mallory, client, othersGoOn } = await setting({ maxWaitingBytes: 50_000 })
  await enter(client, mallory)
  const space = await mallory.start()
  await postMany(mallory, space, 400)
  const [genesis, ...rest] = await logOf(mallory, space)
  await client.request(Kind.batch, batchOf(rest))
  await client.request(
    Kind.offer,
    OFFERS.encode([{ space: genesis.id, type: 'discussion', owner: genesis.author, heads: [] }]),
  )
  await client.request(Kind.batch, batchOf([genesis]))
  const kept = await alice.store.count('message', { where: { parent: space } })
  expect(kept).toBeGreaterThan(0)
  expect(kept * 400).toBeLessThan(50_000)
  await othersGoOn()
})

describe('a peer is dropped, while others go on, if it', () => {
  const misdeeds = {
    'sends junk': [({ client }) => client.stream.send(Buffer.alloc(64, 0xee)), /unknown kind/],
    'announces an oversized frame': [
      ({ client }) => client.stream.send(Buffer.from([0, 0x20, 0, 1, Kind.batch, 0, 0, 0, 1])),
      /limit/,
    ],
    'sends an offer that is no offer': [
      ({ client }) => client.send(Kind.offer, Uint8Array.of(0x9f), 1),
      /cannot be read/,
    ],
    'sends pieces that do not make their batch': [
      ({ client }) =>
        client.send(Kind.piece, PIECE.encode({ hash: 'x'.repeat(32), index: 0, bytes: Buffer.of(0, 0) }), 1),
      /pieces/,
    ],
    'sends more than its credit': [
      ({ client }) =>
        client.stream.send(Buffer.concat(Array(99).fill(Buffer.from([0, 0, 0, 0, Kind.flush, 0, 0, 0, 1])))),
      /credit/,
    ],
    'sends a bad signature': [
      async ({ client, mallory }) => {
        const [genesis] = await logOf(mallory, await mallory.start())
        genesis.payload[5] ^= 1
        client.send(Kind.batch, batchOf([genesis]), 1)
      },
      /signature is not genuine/,
    ],
  }
  it.each(Object.entries(misdeeds))('%s', async (_, [misbehave, reason]) => {
    const context = await setting()
    await enter(context.client, context.mallory)
    const before = await context.alice.store.exportBundle()
    await misbehave(context)
    expect(await context.client.farewell()).toMatchObject({
      code: 'PROTOCOL_VIOLATION',
      message: expect.stringMatching(reason),
    })
    expect(await context.alice.store.exportBundle()).toEqual(before)
    await context.othersGoOn()
  })

  it('does not read, after no more than its credit has been sent to it', async () => {
    const { alice, bob, hash, client, othersGoOn } = await setting({ timeoutMs: 5000 })
    await enter(client, bob, { acknowledge: false })
    await postMany(alice, hash, 100, 'x'.repeat(50_000))
    expect(await client.farewell()).toMatchObject({ code: expect.stringMatching(/TIMED_OUT|DISCONNECTED/) })
    expect(client.received().length).toBeLessThan(1.5 * 2 ** 20)
    await othersGoOn()
  })

  it('speaks another version, which it is told in plain words', async () => {
    const { client, othersGoOn } = await setting()
    client.send(Kind.hello, Uint8Array.of(3, 0xff))
    expect(await client.farewell()).toMatchObject({
      code: 'UNKNOWN_PROTOCOL',
      message: expect.stringMatching(/version 3.*version 2: upgrade/),
    })
    await othersGoOn()
  })
})
