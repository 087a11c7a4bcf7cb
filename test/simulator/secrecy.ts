// P8 and P9. The attacker holds every change that was ever made, and all the keys of whoever is out.

import assert from 'node:assert/strict'
import { montgomerySecret, seedFromPhrase } from '../../crypto/phrase.js'
import { ADD, PUSH, PUT, SET } from '../../core/format/edits/steps.js'
import type { Peer } from './peer.js'
import { reference } from './reference/reference.js'
import { readersOf } from './reference/rules.js'
import { named, openContent, openKeys } from './reference/sealing.js'
import { TEXT } from './schemas.js'
import type { World } from './world.js'

const DAY_MS = 86_400_000
const short = ({ id }) => id.slice(0, 6)

/** The secrets of these mints, which whoever signed them knows, with or without a wrap. */
function mintedSecrets(world: World, mints) {
  if (mints.length === 0) return []
  const devices = world.everyPeer.flatMap(({ keystore }) => [...keystore.secrets.values()])
  const all = openKeys([...devices, ...world.forgedSecrets.values()], [...world.read.values()])
  return mints.flatMap(({ id }) => (all.has(id) ? [[id, all.get(id)]] : []))
}

/** The keys that a device should have opened among the changes that it holds. */
export function keysOf(world: World, peer: Peer, held) {
  if (world.kind !== 'sealed' || peer.isReleased) return new Map()
  const signers = held.flatMap(({ space, add, content }) =>
    (add ?? content?.signers ?? []).flatMap(({ pubkey, role }) => (role === 'device' ? space + pubkey : [])),
  )
  const isListed = ({ author, signer }) => signers.includes(author + signer)
  const isGround = (id, space) =>
    held.some((each) => each.id === id && each.space === space && each.control && isListed(each))
  const closed = held.filter(
    (each) =>
      each.mint &&
      each.format === 2 &&
      !(isListed(each) && (each.mint[3] ?? []).every((id) => isGround(id, each.space))),
  )
  const unlisted = new Set(closed.map(({ id }) => id))
  // It opens no wrap of a key whose signer, or that of a ground, is unlisted. A link may still lead there.
  const carriers = held.map(({ handed }) => ({
    handed: handed.filter(({ key, reader }) => !reader || !unlisted.has(key)),
  }))
  return openKeys(peer.keystore.secrets.values(), held, carriers)
}

/** What an honest change's author held when they wrote it, and what the reference makes of that. */
function mindOf(world: World, change) {
  const origin = world.origins.get(change.id)
  return (origin.mind ??= ((saw) => ({ saw, view: reference([...saw]), now: origin.now }))(
    new Set([...origin.held.slice(0, origin.length), change]),
  ))
}

const isReader = (view, space, uid) => readersOf(view.spaces.get(space).root ?? { terms: {} }).includes(uid)
const isCurrent = (view, uid, key) => view.identities.get(uid)?.roleOf(key) === 'device'
const isRevoked = (view, uid, key) => view.identities.get(uid)?.wasDevice(key) && !view.identities.get(uid).roleOf(key)

/** Each device key, phrase and invitation's code: its secrets, whether it is out of a space, and what would let it in. */
function partiesOf(world: World) {
  const all = [...world.read.values()]
  const admits = (uid) => (change) =>
    change.control &&
    change.steps?.some(
      (step) =>
        [SET, PUSH, ADD, PUT].includes(step[0]) &&
        ['members', 'share'].includes(step[1][0]) &&
        JSON.stringify(step).includes(uid),
    )
  const keys = [
    ...world.devices.flatMap(({ uid, keystore }) => [...keystore.secrets].map(([key, secret]) => [uid, key, secret])),
    ...world.loot.flatMap(({ uid, signer }) => {
      const key = Buffer.from(signer.publicKey, 'latin1').toString('hex')
      return [[uid, key, world.forgedSecrets.get(key)]]
    }),
  ]
  const devices = keys.map(([uid, key, secret]) => ({
    name: `the key ${key.slice(0, 6)} of ${world.personOf({ uid }).name}`,
    uid,
    key,
    secrets: [
      ...(secret ? [secret] : []),
      ...mintedSecrets(
        world,
        all.filter(
          ({ id, mint, signer, format }) => mint && signer === key && (format === 2 || world.forgedAt.has(id)),
        ),
      ),
    ],
    admits: admits(uid),
    whyOut({ view }, space) {
      return isReader(view, space, uid) ? isRevoked(view, uid, key) && 'revoked device' : 'removed member'
    },
  }))
  const phrases = world.people.map(({ name, uid, recoveryPhrase }) => ({
    name: `the phrase of ${name}`,
    secrets: [named(Buffer.from(montgomerySecret(seedFromPhrase(recoveryPhrase))))],
    admits: admits(uid),
    whyOut: ({ view }, space) => !isReader(view, space, uid) && 'removed member',
  }))
  const codes = world.codes.map(({ key, secret }) => ({
    name: `the invitation ${key.slice(0, 6)}`,
    secrets: [[key, secret]],
    admits: ({ invite }) => invite?.key === key,
    whyOut({ view, now }, space) {
      const invitation = view.spaces.get(space).invitations.find((each) => each.key === key)
      if (!invitation || invitation.closed === 'on purpose' || !isCurrent(view, invitation.inviter, invitation.signer))
        return 'closed invitation'
      return now >= (Math.floor(invitation.expires / DAY_MS) + 1) * DAY_MS && 'expired invitation'
    },
  }))
  return [...devices, ...phrases, ...codes]
}

/** The stated limit of P8 under which a change's wraps may give a party the key of a write, if there is one. */
function limitFor(world: World, party, write, carrier) {
  const { space, seal } = write
  const writer = mindOf(world, write)
  // A forger uses the keys of the reader's device on which they work, so their own mint's links are leaks already.
  const isOwnMint = carrier.mint && carrier.signer === party.key
  if (world.forgedAt.has(carrier.id) && (isOwnMint || !writer.saw.has(carrier))) return 'a reader leaks'
  if (writer.saw.has(carrier)) return undefined
  // An identity lets a device back in whether or not it is still a reader by then.
  const why = party.whyOut(writer, space)
  const isUpToIdentity = carrier.space === party.uid && why === 'revoked device'
  // And a space lets a member back in whichever of their devices are revoked by then.
  const isUpToSpace = carrier.space === space && why === 'removed member'
  // A code that is out only by the writer's clock is still in by another's.
  const isOut = (view) => {
    if (isUpToIdentity) return isRevoked(view, party.uid, party.key)
    const there = party.whyOut({ ...writer, view }, space)
    return isUpToSpace ? there === why : ![false, undefined, 'expired invitation'].includes(there)
  }
  if (!isOut(writer.view)) return 'let in unseen'
  const { saw, view } = mindOf(world, carrier)
  if ([...saw].some((change) => change.space === space && party.admits(change) && !writer.saw.has(change)))
    return 'let in unseen'
  if (!isOut(reference([...new Set([...writer.saw, ...saw])]))) return 'let in unseen'
  // What voids a removal lets them back in, even if it counts again once the writer's own changes have come.
  if (view.spaces.has(space) && !isOut(view) && isOut(reference([...saw].filter((change) => writer.saw.has(change)))))
    return 'let in unseen'
  // The key's own entries are a sign of each reader's revocations, unless whoever signed those has gone.
  const mint = view.spaces.get(space)?.log.byId.get(seal.key)
  const isHeeded = mint && isReader(view, space, mint.author) && isCurrent(view, mint.author, mint.signer)
  const unheard = [...writer.saw].filter((change) => change.remove?.length && !saw.has(change))
  return mint && unheard.some(({ author }) => !isHeeded || !isReader(writer.view, space, author))
    ? 'no sign of a revocation'
    : undefined
}

/** P8: nobody opens what an honest device wrote once it had heard that they were out. */
export function checkSecrecy(world: World) {
  const all = [...world.read.values()]
  const carriers = all.filter(({ handed }) => handed.length > 0)
  const writes = all.filter(({ id, seal }) => seal && world.origins.has(id))
  for (const party of partiesOf(world)) {
    const opened = openKeys(party.secrets, all)
    for (const write of writes) {
      const why = party.whyOut(mindOf(world, write), write.space)
      // One who leaves can read their own last words.
      if (
        !why ||
        (write.control && !isReader(mindOf(world, write).view, write.space, write.author) && party.key === write.signer)
      )
        continue
      if (!openContent(write, opened)) {
        world.reached(`P8: writes that a ${why} cannot open`, write.id)
        continue
      }
      const useful = carriers.filter(({ handed }) => handed.some(({ to }) => opened.has(to)))
      const limits = useful.map((carrier) => limitFor(world, party, write, carrier))
      const fair = useful.filter((_, i) => !limits[i])
      if (openContent(write, openKeys(party.secrets, all, fair))) {
        const view = reference(
          all.filter(({ space }) => world.relay.view.spaces.has(space) || world.relay.view.identities.has(space)),
        )
        const logs = [write.space, ...world.people.map(({ uid }) => uid)]
          .filter((hash) => view.verdicts.has(hash))
          .map((hash) => world.describe(view, hash))
        const unseen = all.filter((change) => !mindOf(world, write).saw.has(change)).map(short)
        assert.fail(
          `P8: ${party.name}, a ${why}, opens ${short(write)}\nunseen: ${unseen}\nfair: ${fair.map(short)}\n${logs.join('\n\n')}`,
        )
      }
      for (const limit of new Set(limits)) if (limit) world.reached(`P8: within the limit "${limit}"`, write.id)
    }
  }
}

/** P9: of the content that counts, what one reader's device can open, each can. Their tables are checked against that. */
export function checkReadable(world: World, hash: string, readers: Peer[]) {
  const { log, verdicts, erased } = world.relay.view.spaces.get(hash)
  for (const change of log.changes.filter(({ id, carries }) => carries && verdicts.get(id) !== 'void')) {
    if (erased.has(change)) continue
    const opens = ({ view }: Peer) => !view.missing.has(change) && openContent(change, view.keys) !== undefined
    const [can, cannot] = [readers.find(opens), readers.find((peer) => !opens(peer))]
    if (can && cannot) {
      const logs = [hash, cannot.uid].map((each) => world.describe(cannot.view, each))
      assert.fail(
        `P9: after healing, ${can.name} opens ${short(change)}, and ${cannot.name} does not\n${logs.join('\n\n')}`,
      )
    }
    if (change.seal)
      world.reached(can ? 'P9: sealed changes that every reader opens' : 'sealed changes that no reader opens')
  }
}

/** A relay holds none of a sealed space's text, and all of a plain one's. */
export function checkRelayBlind(world: World) {
  const { relay, kind, room } = world
  if (kind === 'format1' || !relay.view.spaces.get(room)?.root || (relay.view.missing.size > 0 && kind === 'plain'))
    return
  assert.equal(
    relay.image().includes(TEXT),
    kind === 'plain',
    `P8: the relay's database, searched for a ${kind} room's text`,
  )
}
