// What a relay tells a visitor, over real sockets, and what it refuses.

import { randomBytes } from 'node:crypto'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import { expect, it, onTestFinished } from 'vitest'
import { toId } from '../../../crypto/bytes.js'
import { InvitationKeys } from '../../../core/format/changes/invitation-keys.js'
import { LinkCode } from '../../../core/format/changes/short-code.js'
import { linkOf } from '../../../sync/network/link.js'
import { createNode } from '../../../sync/network/node.js'
import { Mailboxes } from '../../../sync/visits/mailboxes.js'
import { scratchOf } from '../../../sync/visits/scratch.js'
import { Visit } from '../../../sync/visits/visit.js'
import { VISIT_PROTOCOL } from '../../../sync/wire/visits.js'
import { logOf } from '../../support/forging.js'
import { joined, listening, online, postMany, relayIn, TCP } from '../../support/network.js'
import { person } from '../../support/people.js'
import { reader, readers } from '../../support/sealed.js'

const UNKNOWN = { verdict: 'unknown', uids: [], letter: undefined }
const someId = () => toId(randomBytes(32))

/** A connection, and a function that starts a visit on it. */
async function caller(address) {
  const node = await createNode(randomBytes(32), { transports: [tcp()] })
  await node.start()
  onTestFinished(() => node.stop())
  const connection = await node.dial(multiaddr(address))
  return async (altered = {}) =>
    new Visit(Object.assign(linkOf(node, connection, await connection.newStream(VISIT_PROTOCOL)), altered), 60_000)
}

async function claim(start, { space, signer }, altered?) {
  const visit = await start(altered)
  return visit.prove('invitation', space, signer).finally(() => visit.close())
}

async function hosted(settings = {}) {
  const [alice, relay] = [await reader('Alice'), await relayIn(undefined, settings)]
  const hash = await alice.startSealed()
  const { id, code } = await alice.store.invitations.create(alice.uid, hash, { expires: 4e12 })
  const peer = await online(alice, { relays: relay.relays })
  await peer.synced()
  return { alice, peer, hash, id, keys: InvitationKeys.fromCode(code), address: relay.relays[0] }
}

it('an unknown space, an unknown key, a false signature and a proof for another peer are answered alike', async () => {
  const { keys, address } = await hosted()
  const start = await caller(address)
  const stranger = new InvitationKeys(keys.space, randomBytes(20))
  expect([
    await claim(start, new InvitationKeys(someId(), randomBytes(20))),
    await claim(start, stranger),
    await claim(start, { space: keys.space, signer: { ...keys.signer, sign: stranger.signer.sign } }),
    await claim(start, keys, { localPeer: 'another' }),
    await claim(start, keys, { remotePeer: 'another' }),
  ]).toEqual(Array(5).fill(UNKNOWN))
  expect((await claim(start, keys)).verdict).toBe('yes')
})

it('sends nothing without a good claim, nor for a closed invitation', async () => {
  const { alice, peer, id, keys, address } = await hosted()
  const [early, late] = [await (await caller(address))(), await (await caller(address))()]
  const scratch = scratchOf(alice.store.replica)
  await early.prove('invitation', keys.space, keys.signer)
  await alice.store.invitations.close(alice.uid, id)
  await peer.synced()
  expect(await early.pull(scratch)).toBe('closed')
  expect(await late.prove('invitation', keys.space, keys.signer)).toEqual({ ...UNKNOWN, verdict: 'closed' })
  await expect(late.pull(scratch)).rejects.toMatchObject({ code: 'PROTOCOL_VIOLATION' })
  expect(await scratch.listSpaces({ limit: 9 })).toEqual([])
})

it('stops a pull when its invitation is closed', async () => {
  const alice = await reader('Alice')
  const hash = await alice.startSealed()
  const { id, code } = await alice.store.invitations.create(alice.uid, hash)
  await postMany(alice, hash, 40, 'x'.repeat(100_000))
  const keys = InvitationKeys.fromCode(code)
  const visit = await (await caller((await listening(alice)).addresses[0]))()
  await visit.prove('invitation', keys.space, keys.signer)
  const scratch = scratchOf(alice.store.replica)
  const intake = scratch.intake({ from: 'carrier' })
  let closing
  const offer = async (...given) => (
    await (closing ??= alice.store.invitations.close(alice.uid, id)),
    intake.offer(...given)
  )
  expect(await visit.pull({ intake: () => ({ offer, close() {} }) })).toBe('closed')
  expect((await scratch.spaces([keys.space]))[0].length).toBeLessThan(20)
})

it('takes no change of a space from a visitor but their join', async () => {
  const { alice, hash, keys, address } = await hosted()
  const visit = await (await caller(address))()
  await visit.prove('invitation', keys.space, keys.signer)
  const other = await alice.startSealed()
  await expect(visit.join(alice.store.replica, [], (await logOf(alice, other))[0])).rejects.toThrow(/no join/)
  const second = await (await caller(address))()
  await second.prove('invitation', keys.space, keys.signer)
  const logs = await alice.store.replica.spaces([toId(hash)])
  await expect(second.join(alice.store.replica, logs)).rejects.toThrow(/only an identity/)
})

it('limits wrong guesses on a connection, and across connections, and never right ones', async () => {
  const wrong = (start, keys) => claim(start, new InvitationKeys(keys.space, randomBytes(20)))
  const untilBusy = async (start, keys) => {
    for (let count = 0; count < 500; count++) if ((await wrong(start, keys)).verdict === 'busy') return count
  }
  const lax = await hosted({ limits: { guessesPerSecond: 1e6 } })
  const start = await caller(lax.address)
  for (let i = 0; i < 15; i++) expect((await claim(start, lax.keys)).verdict).toBe('yes')
  expect(await untilBusy(start, lax.keys)).toBeGreaterThanOrEqual(10)
  expect(await wrong(await caller(lax.address), lax.keys)).toEqual(UNKNOWN)

  const strict = await hosted({ limits: { guessesPerSecond: 0.001 } })
  expect(await wrong(await caller(strict.address), strict.keys)).toEqual(UNKNOWN)
  expect((await claim(await caller(strict.address), strict.keys)).verdict).toBe('busy')
})

it('gives a letter only to one who has proved a uid', async () => {
  const { relays } = await relayIn()
  const visit = await (await caller(relays[0]))()
  expect((await visit.mail('collect', { mailbox: someId(), letter: undefined })).verdict).toBe('refused')
})

it("a flood of mailboxes from one address pushes out no other's, and a first letter stays", () => {
  const [boxes, name, first] = [new Mailboxes(), someId(), someId()]
  boxes.post(name, Uint8Array.of(1), 'home')
  boxes.post(name, Uint8Array.of(2), 'flood')
  for (let i = 0; i < 1100; i++) boxes.post(i === 0 ? first : someId(), Uint8Array.of(3), 'flood')
  expect([boxes.get(name).letter, boxes.get(first)]).toEqual([Uint8Array.of(1), undefined])
})

it('a link code opens only the request that it was made from, even against one who has seen it', () => {
  const { code, letter } = LinkCode.of('request')
  const seen = LinkCode.parse(code.text)
  expect(seen.openRequest(letter)).toBe('request')
  const replaced = seen.seal('request', Buffer.concat([randomBytes(32), Buffer.from('another')]))
  for (const other of [replaced, LinkCode.of('request').letter, letter.subarray(0, 5), undefined])
    expect(code.openRequest(other)).toBe(undefined)
  const uid = someId()
  expect([code.openAnswer(seen.sealAnswer(uid)), code.openAnswer(LinkCode.of('').code.sealAnswer(uid))]).toEqual([
    uid,
    undefined,
  ])
  expect(LinkCode.parse(code.text.replaceAll('0', 'o').replaceAll('1', 'l')).text).toBe(code.text)
  expect(() => LinkCode.parse(code.text.slice(0, -1) + (code.text.endsWith('A') ? 'B' : 'A'))).toThrow(/mistyped/)
})

it('a member who was removed no longer answers for an invitation that it holds', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const keys = InvitationKeys.fromCode((await alice.store.invitations.create(alice.uid, hash)).code)
  const host = await listening(bob)
  const peer = await joined(alice, host)
  const start = await caller(host.addresses[0])
  expect((await claim(start, keys)).verdict).toBe('yes')
  await alice.remove(hash, bob)
  await peer.synced()
  expect(await claim(start, keys)).toEqual(UNKNOWN)
})

it('a peer with a store of format 1 joins a sealed space, and gives up on a host that says nothing', async () => {
  const { hash, keys, address } = await hosted()
  const bob = await person('Bob')
  const mute = await createNode(randomBytes(32), { transports: [tcp()], addresses: { listen: [TCP] } })
  await mute.handle(VISIT_PROTOCOL, () => {})
  await mute.start()
  onTestFinished(() => mute.stop())
  const stuck = await online(bob, { relays: [String(mute.getMultiaddrs()[0])], background: true, timeoutMs: 300 })
  await expect(stuck.join(keys.code)).rejects.toMatchObject({ code: 'UNREACHABLE' })
  await stuck.stop()
  expect(await (await online(bob, { relays: [address] })).join(keys.code)).toEqual(hash)
  await bob.post(hash, 'hello')
  expect([(await bob.store.get(hash)).name, await bob.texts()]).toEqual(['Trip', ['hello']])
})
