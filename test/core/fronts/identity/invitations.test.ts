// Invitations in the engine. The space and the join are handed over as a session would.

import { describe, expect, it } from 'vitest'
import { toId } from '../../../../crypto/bytes.js'
import { InvitationKeys } from '../../../../core/format/changes/invitation-keys.js'
import { readOperation } from '../../../../core/format/changes/operation.js'
import { sealingKeyOf } from '../../../../core/format/changes/sealing.js'
import { logOf } from '../../../support/forging.js'
import { actingAs, ok, openStore, person, tick } from '../../../support/people.js'
import { kindsIn, linkedTo, reader, readers } from '../../../support/sealed.js'

const DAY = 86_400_000
const invite = (who, hash, options?) => who.store.invitations.create(who.uid, hash, options)
const members = async ({ store }, hash) => (await store.get(hash)).members.map(({ userId }) => userId)
const states = async ({ store }, hash) => (await store.invitations.list(hash)).map(({ state }) => state)

function keyless() {
  return actingAs(openStore(), undefined)
}

async function signJoin(guest, host, code) {
  await host.leak(guest)
  return guest.store.replica.signJoin(toId(guest.uid), InvitationKeys.fromCode(code))
}

/** Gives whether the host took the join. */
async function bring(guest, host, join) {
  const { added } = await host.store.replica
    .intake({ from: { uid: toId(guest.uid) } })
    .offer([...(await logOf(guest, guest.uid)), join])
  if (!added.some(({ id }) => id === join.id)) return false
  await guest.store.replica.intake({ from: 'carrier' }).offer([join])
  await guest.store.replica.healed({ now: true })
  return true
}

const join = async (guest, host, code) => bring(guest, host, await signJoin(guest, host, code))

it('a guest joins through a store with no keys, reads the past, and writes without a new key', async () => {
  const [alice, bob, relay] = [await reader('Alice'), await reader('Bob'), keyless()]
  const hash = await alice.startSealed()
  await alice.post(hash, 'before')
  const { code } = await invite(alice, hash)
  await alice.post(hash, 'since')
  await alice.leak(relay)
  expect(await join(bob, relay, code)).toBe(true)
  await bob.post(hash, 'hello')
  await bob.leak(alice)
  expect([await bob.texts(), await members(alice, hash)]).toEqual([
    ['before', 'since', 'hello'],
    [alice.uid, bob.uid],
  ])
  expect([await alice.texts(), await states(alice, hash)]).toEqual([['before', 'since', 'hello'], ['spent']])
  expect(await kindsIn(alice, hash)).not.toContain('mint')
})

it('a code is found in a link, through line breaks and in any case, and a cut or mistyped one says so', () => {
  const { code } = new InvitationKeys('s'.repeat(32), Buffer.alloc(20, 7))
  const broken = `${code.slice(0, 40)}\r\n \u200b${code.slice(40)}`
  for (const text of [code.toUpperCase(), broken, `Join us: https://example.com/varve2/#${broken}. See you`]) {
    expect(InvitationKeys.fromCode(text).code).toBe(code)
  }
  for (const text of [`> ${code.slice(0, 60)}\n> > ${code.slice(60)}`, new URL(`https://example.com/#${code}`)])
    expect(InvitationKeys.fromCode(text).code).toBe(code)
  expect(() => InvitationKeys.fromCode(code.slice(0, -1))).toThrow(/cut short/)
  for (const digit of ['b', '0'])
    expect(() => InvitationKeys.fromCode(`${code.slice(0, 20)}${digit}${code.slice(21)}`)).toThrow(/mistyped/)
  expect(() => InvitationKeys.fromCode(undefined)).toThrow(/starts with/)
})

describe('a join is not taken', () => {
  it('past its uses, while two that raced both stand', async () => {
    const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
    const [one, two] = [keyless(), keyless()]
    const hash = await alice.startSealed()
    const { code } = await invite(alice, hash)
    for (const relay of [one, two]) await alice.leak(relay)
    const late = await signJoin(carol, one, code)
    expect([await join(bob, one, code), await bring(carol, one, late), await bring(carol, two, late)]).toEqual([
      true,
      false,
      true,
    ])
    await two.leak(one)
    await one.leak(alice)
    expect(await members(alice, hash)).toEqual([alice.uid, carol.uid, bob.uid])
  })

  it('past its uses from a former member, alone or under another change of theirs', async () => {
    const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
    const hash = await alice.startSealed([bob])
    await alice.remove(hash, bob)
    const { code } = await invite(alice, hash)
    await alice.leak(carol)
    const late = await signJoin(bob, alice, code)
    const relay = keyless()
    await join(carol, alice, code)
    // Up to her join, and without the close that follows it.
    await carol.leak(relay)
    await bob.store.replica.intake({ from: 'carrier' }).offer([late])
    await bob.remove(hash, bob)
    expect(await bring(bob, relay, late)).toBe(false)
    await relay.store.replica.intake({ from: { uid: toId(bob.uid) } }).offer(await logOf(bob, hash))
    expect(await relay.store.replica.headers([late.id])).toEqual([undefined])
  })

  it.each([
    ['once it has expired', () => Array.from({ length: 200 }, tick), 'expired'],
    ['once it is closed', ({ alice, id }) => alice.store.invitations.close(alice.uid, id), 'closed'],
    ['once the key that made it is rotated', ({ alice }) => alice.store.identity.rotate(alice.uid), 'ended'],
  ])('%s', async (_, end, state) => {
    const [alice, bob] = await readers('Alice', 'Bob')
    const hash = await alice.startSealed()
    const { id, code } = await invite(alice, hash, { expires: tick() + 100_000 })
    const signed = await signJoin(bob, alice, code)
    await end({ alice, id })
    expect([await bring(bob, alice, signed), await states(alice, hash)]).toEqual([false, [state]])
    expect(alice.warnings).toEqual(state === 'ended' ? ['INVITATIONS_ENDED'] : [])
  })
})

it('a close voids the join that it had not seen, whose guest is told, and reads nothing later', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const relay = keyless()
  const hash = await alice.startSealed()
  const { id, code } = await invite(alice, hash)
  await alice.leak(relay)
  await join(bob, relay, code)
  const close = await alice.store.invitations.close(alice.uid, id)
  await alice.post(hash, 'after')
  await alice.leak(relay)
  expect(await relay.store.replica.access(toId(bob.uid), [toId(hash)])).toEqual([
    { kind: 'past', removal: toId(close) },
  ])
  await relay.leak(bob)
  expect([await members(bob, hash), await bob.texts(), bob.voids[0].reason]).toEqual([
    [alice.uid],
    [],
    expect.stringMatching(/closed/),
  ])
})

it('removing a guest closes what they joined by and made, and bars them from older invitations', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed()
  const [many, other] = [await invite(alice, hash, { uses: 5, role: 'admin' }), await invite(alice, hash)]
  await join(bob, alice, many.code)
  await invite(bob, hash)
  await bob.leak(alice)
  await alice.remove(hash, bob)
  expect(await states(alice, hash)).toEqual(['closed', 'open', 'closed'])
  await expect(signJoin(bob, alice, other.code)).rejects.toMatchObject({ code: 'INVITATION_CLOSED' })
  expect(await join(bob, alice, (await invite(alice, hash)).code)).toBe(true)
})

it('what a demotion writes is sealed under a key that the invitations which it closes never had', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed()
  await join(bob, alice, (await invite(alice, hash, { role: 'admin', uses: 2 })).code)
  const update = { $set: { 'members.$.role': 'member', name: 'Without the link' } }
  await ok(alice.store.edit(alice.uid, { hash, 'members.userId': bob.uid }, update))
  const demotion = (await alice.store.replica.log(toId(hash), 0, 100)).at(-1)
  expect([await states(alice, hash), sealingKeyOf(demotion)]).toEqual([['closed'], demotion.id])
  expect(readOperation(demotion).mint[1].map(([reader]) => toId(reader))).toEqual([toId(alice.uid), toId(bob.uid)])
})

it('an admin who joined by link removes a member as firmly as any other', async () => {
  const [alice, bob, carol] = await readers('Alice', 'Bob', 'Carol')
  const hash = await alice.startSealed([carol])
  const { code } = await invite(alice, hash, { role: 'admin', uses: 2 })
  await alice.leak(carol)
  const backdated = await carol.post(hash, 'backdated', { createdAt: 0 })
  await carol.remove(hash, carol)
  await join(bob, alice, code)
  await bob.remove(hash, carol)
  for (const who of [bob, carol]) await who.leak(alice)
  expect(await alice.status(backdated)).toBe('void')
})

it('a key that an invitation had is left the day after it expires', async () => {
  let now = Date.UTC(2026, 5, 1, 12)
  const alice = await reader('Alice', { clock: () => now })
  const hash = await alice.startSealed()
  await invite(alice, hash, { expires: now + 1000 })
  for (const wait of [2000, DAY]) {
    now += wait
    await alice.post(hash, 'x')
  }
  expect(await kindsIn(alice, hash)).toEqual(['create', 'edit', 'create', 'mint', 'create'])
  now += 30 * DAY
  expect([await alice.store.replica.completeCuts(), (await kindsIn(alice, hash)).length]).toEqual([true, 6])
})

it('nobody invites above their own role, or without leave to add members, or in format 1', async () => {
  const [alice, bob, old] = [...(await readers('Alice', 'Bob')), await person('Old')]
  const [strict, open] = [await alice.startSealed([bob]), await alice.startSealed([bob], { write: { members: 'any' } })]
  await alice.leak(bob)
  const codeOf = (...given) =>
    invite(...given).then(
      () => 'made',
      ({ code }) => code,
    )
  expect(
    await Promise.all([
      codeOf(bob, strict),
      codeOf(bob, open, { role: 'admin' }),
      codeOf(bob, open, { role: 'boss' }),
      codeOf(bob, open),
      codeOf(old, await old.start()),
    ]),
  ).toEqual(['FORBIDDEN', 'FORBIDDEN', 'FORBIDDEN', 'made', 'NEEDS_FORMAT_2'])
})

it('a device that retires leaves its work standing, and keys for the devices that remain', async () => {
  const [alice, bob] = await readers('Alice', 'Bob')
  const hash = await alice.startSealed([bob])
  const phone = await linkedTo(alice)
  await alice.post(hash, 'before')
  expect([await phone.store.identity.retire(alice.uid), await alice.store.identity.retire(alice.uid)]).toEqual([
    false,
    true,
  ])
  await alice.leak(bob)
  await bob.post(hash, 'after')
  for (const who of [alice, phone]) await bob.leak(who)
  expect([await alice.texts(), await phone.texts()]).toEqual([['before'], ['before', 'after']])
})

it('an identity is found by its recovery key, also where it was stored before that was listed', async () => {
  const [alice] = await readers('Alice')
  const [genesis] = await logOf(alice, alice.uid)
  alice.store.storage.db.exec(`DELETE FROM varve_records WHERE substr(key, 1, 1) = x'72'`)
  const found = (key) => alice.store.replica.identitiesRecoveredBy(key)
  expect([await found(genesis.signer), await found(genesis.id)]).toEqual([[genesis.id], []])
})
