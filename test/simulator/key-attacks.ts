// What hostile members, thieves and relays do to keyrings: false wraps, keys that they alone know, and news held back.

import { keyToBytes } from '../../crypto/bytes.js'
import { announcedMessage, keyringOperation } from '../../core/format/changes/identity-keyring.js'
import { keyCommitment, wrapUnder } from '../../core/format/changes/sealing.js'
import { PUSH } from '../../core/format/edits/steps.js'
import { entriesTo } from '../../core/road/seal/minting.js'
import { identityRings } from '../../core/state/keyring/identities.js'
import { check } from './checks.js'
import { divided, keep, sign, smuggle, somePast, spread } from './forging.js'
import { edit, keyChanges, remove, revoke, setRole, writes } from './honest.js'
import { bytes, hex, id, type Peer } from './peer.js'
import { readersOf } from './reference/rules.js'
import { named } from './reference/sealing.js'
import type { World } from './world.js'

/** What a peer would wrap to, for each of these uids. */
const ringsAt = ({ store }: Peer, uids: string[]) =>
  store.internals.engine.read((transaction) => identityRings(transaction, uids.map(id)))

/** Its own device key, or a stolen one. */
async function someKey(world: World, peer: Peer) {
  const stolen = world.dice.pick(world.loot.filter(({ role }) => role === 'device'))
  return stolen && world.dice.chance(0.5) ? stolen : ownKey(peer)
}

/** Gives what hands a secret on: the secret, or with these odds another. */
function lying(world: World, { uid }, odds: number) {
  if (odds > 0) world.liars.add(uid)
  return (secret: Buffer) => (world.dice.chance(odds) ? world.dice.bytes(32) : secret)
}

async function entriesFor(world: World, readers, secret: Buffer, commitment: string, told) {
  const entries = []
  for (const reader of readers) entries.push(...(await entriesTo([reader], told(secret), commitment, world.dice.bytes)))
  return entries
}

/** Signs a mint in a sealed space or an identity. It links to some keys that the peer has, in its past or not. */
async function forgeMint(
  world: World,
  peer: Peer,
  log,
  key,
  readers,
  { lies = 0, linked = 0.6, deps = somePast(world, log, true) },
) {
  const { dice } = world
  const [secret, told] = [dice.bytes(32), lying(world, key, lies)]
  const commitment = keyCommitment(secret, { signer: key.signer.publicKey, deps })
  const older = log.changes.filter((change) => peer.view.keys.has(change.id) && dice.chance(linked))
  const links = older.map((each) => [bytes(each.id), wrapUnder(secret, id(each.id), told(peer.view.keys.get(each.id)))])
  const mint = [keyToBytes(commitment), await entriesFor(world, readers, secret, commitment, told), links]
  const operation =
    log.genesis.format === 2
      ? { kind: 'keys', mint }
      : keyringOperation({ announced: [], minted: [bytes(named(secret)[0]), mint] })
  const change = await sign(world, log, key, operation, { control: false, deps })
  world.forgedSecrets.set(hex(change.id), [hex(change.id), secret])
  return change
}

/** Content under a forged key, so that the readers need it. */
function sealUnder(world: World, log, key, mint) {
  const [terms, cargo] = divided(2, { kind: 'edit', steps: [[PUSH, ['trail'], [world.step]]] })
  const [, secret] = world.forgedSecrets.get(hex(mint.id))
  return sign(world, log, key, terms, { control: false, deps: [mint.id] }, { ...cargo, key: { id: mint.id, secret } })
}

async function roomAt(world: World, peer: Peer) {
  const room = (await check(world, peer)).spaces.get(world.room)
  return room?.root && room
}

const write = (world: World, peer: Peer) => edit(world, peer, world.room, { $push: { trail: world.step } })

const ownKey = async (peer: Peer) => ({ uid: peer.uid, signer: await peer.signer('device') })

async function forgeShare(world: World, peer: Peer, log, key, mint, uids: string[], lies = 0) {
  const [secret, told] = [peer.view.keys.get(mint.id), lying(world, key, lies)]
  const entries = await entriesFor(world, await ringsAt(peer, uids), secret, id(mint.mint[0]), told)
  return sign(world, log, key, { kind: 'keys', handovers: [[bytes(mint.id), entries]] }, { control: false })
}

export const keyAttacks = {
  /** For the readers, or for all but one, or for someone else too. */
  async mint(world, peer) {
    const { dice } = world
    const room = await roomAt(world, peer)
    if (!room) return
    const key = await someKey(world, peer)
    const odd = dice.chance(0.4) && dice.pick(world.people).uid
    const uids = world.people
      .map(({ uid }) => uid)
      .filter((uid) => readersOf(room.root).includes(uid) !== (uid === odd))
    const how = { lies: dice.pick([0, 0, 0.3, 0.6]), deps: somePast(world, room.log, dice.chance(0.7)) }
    const mint = await forgeMint(world, peer, room.log, key, await ringsAt(peer, uids), how)
    await spread(world, peer, mint)
    if (dice.chance(0.5)) await spread(world, peer, await sealUnder(world, room.log, key, mint))
    if (dice.chance(0.5)) await write(world, peer)
  },

  /** Hands a key to anyone, truly or not. */
  async share(world, peer) {
    const { dice } = world
    const room = await roomAt(world, peer)
    const known = room?.log.changes.filter((change) => peer.view.keys.has(change.id))
    if (!known?.length) return
    const [mint, key] = [dice.pick([known.at(-1), dice.pick(known)]), await someKey(world, peer)]
    const uids = world.people
      .map(({ uid }) => uid)
      .filter((uid) => dice.chance(readersOf(room.root).includes(uid) ? 0.3 : 0.8))
    await spread(world, peer, await forgeShare(world, peer, room.log, key, mint, uids, dice.pick([0, 0, 1])))
    if (dice.chance(0.5)) await write(world, peer)
  },

  /** A thief announces a sealing key of their own, or mints in the identity that they have robbed. */
  async mintAsThief(world, peer) {
    const { dice } = world
    const key = dice.pick(world.loot)
    const log = key && (await check(world, peer)).identities.get(key.uid)?.log
    if (!log) return
    const { publicKey } = key.signer
    const [own] = world.forgedSecrets.get(hex(publicKey)) ?? []
    if (own && dice.chance(0.5)) {
      const announced = [
        [keyToBytes(publicKey), bytes(own), await key.signer.sign(announcedMessage(publicKey, bytes(own)))],
      ]
      return spread(
        world,
        peer,
        await sign(world, log, key, keyringOperation({ announced, minted: null }), { control: false }),
      )
    }
    const { readers } = (await ringsAt(peer, [key.uid])).get(id(key.uid)).ownRing().setting
    await spread(world, peer, await forgeMint(world, peer, log, key, readers, { lies: dice.pick([0, 0.4]) }))
    world.reached('mints by a thief in an identity')
  },

  /** The relay starts or stops holding back an identity's newest changes. Over the wire, an accomplice does that once. */
  async withhold({ dice, network, relay, people, room }: World, peer: Peer) {
    const { uid } = dice.pick(people)
    if (!network.withheld) await smuggle(relay, peer, room)
    else if (!network.withheld.delete(uid)) network.withheld.add(uid)
  },
}

/** Gives a scene the owner, a member with a second device, and two others, all of whom have synced and healed. */
const withCast = (scene) => async (world: World) => {
  const { dice, network, relay, devices } = world
  const [owner, member] = [devices[0], dice.pick(devices.slice(1, world.people.length))]
  const second = () => devices.find((each) => each !== member && each.uid === member.uid && !each.isReleased)
  if (!second()) await keyChanges.link(world, member)
  const [forger, other] = dice.shuffled(devices.filter((each) => each !== owner && each.uid !== member.uid))
  for (const peer of [member, forger, other, owner]) await network.exchange(peer, relay)
  await owner.store.replica.healed({ now: true })
  for (const peer of [owner, member, forger, other]) await network.exchange(peer, relay)
  const stolen = second() && (await ownKey(second()))
  const revokeStolen = () => revoke(world, member, hex(stolen.signer.publicKey))
  if (stolen && (await roomAt(world, forger)))
    await scene(world, { owner, member, forger, other, stolen, revokeStolen })
}

/** A key passes a member by, and another hands it to them. The owner does not see that. */
async function shareUnseen(world: World, { owner, member, forger, other }) {
  const [{ root, log }, key] = [await roomAt(world, forger), await ownKey(forger)]
  const readers = await ringsAt(
    forger,
    readersOf(root).filter((uid) => uid !== member.uid),
  )
  const mint = await forgeMint(world, forger, log, key, readers, {})
  await keep(forger, [mint, await sealUnder(world, log, key, mint)])
  for (const peer of [owner, other]) await smuggle(forger, peer, world.room)
  await other.store.replica.healed({ now: true })
}

/** Turns of events that chance would seldom bring. In each, one rule alone keeps a key safe, or a reader reading. */
export const keyScenes = {
  revokedMint: withCast(async (world, { owner, member, stolen, revokeStolen }) => {
    await revokeStolen()
    await world.network.exchange(member, owner)
    const { root, log } = (await roomAt(world, owner)) ?? {}
    if (root) await keep(owner, [await forgeMint(world, owner, log, stolen, await ringsAt(owner, readersOf(root)), {})])
    await write(world, owner)
  }),

  shareThenRemove: withCast(async (world, cast) => {
    await shareUnseen(world, cast)
    await remove(world, cast.owner, bytes(cast.member.uid), true)
    await write(world, cast.owner)
  }),

  shareThenRevoke: withCast(async (world, cast) => {
    await shareUnseen(world, cast)
    await cast.revokeStolen()
    await smuggle(cast.member, cast.owner, cast.member.uid)
    await write(world, cast.owner)
  }),

  leakToRemoved: withCast(async (world, { owner, member, forger }) => {
    await remove(world, owner, bytes(member.uid), true)
    await write(world, owner)
    await world.network.exchange(owner, forger)
    const { log } = (await roomAt(world, forger)) ?? {}
    const newest = log?.changes.findLast((change) => forger.view.keys.has(change.id))
    if (newest) await keep(owner, [await forgeShare(world, forger, log, await ownKey(forger), newest, [member.uid])])
    await write(world, owner)
  }),

  /** The owner hears of a revocation and writes. Another is sent that without the revocation, and goes on. */
  hideRevocation: withCast(async (world, { owner, member, other, revokeStolen }) => {
    await revokeStolen()
    await world.network.exchange(member, owner)
    await write(world, owner)
    world.network.withheld?.add(member.uid)
    await smuggle(owner, other, world.room)
    await world.dice.pick([remove, writes.admit, writes.post])(world, other)
    await other.store.replica.healed({ now: true })
    await write(world, other)
  }),

  /** A mint is right in all but one member's wrap, so only that member can tell. */
  falseWrap: withCast(async (world, { member, forger }) => {
    const [{ root, log }, key] = [await roomAt(world, forger), await ownKey(forger)]
    const readers = await ringsAt(forger, readersOf(root))
    const target = readers.get(id(member.uid))?.target
    if (!target) return
    readers.set(id(member.uid), { target: { ...target, publicKey: bytes(named(world.dice.bytes(32))[0]) } })
    world.liars.add(forger.uid)
    const mint = await forgeMint(world, forger, log, key, readers, { linked: 1 })
    await keep(forger, [mint, await sealUnder(world, log, key, mint)])
  }),

  /** A new device removes someone, and leaves. The owner writes. Another is sent all that, and nothing of the device. */
  hideRemover: withCast(async (world, { owner, member, forger: removed, other }) => {
    const { network, relay, devices, room } = world
    await setRole(world, owner, bytes(member.uid), 'admin')
    await setRole(world, owner, bytes(removed.uid), 'member')
    for (const peer of [owner, member]) await network.exchange(peer, relay)
    const { length } = devices
    await keyChanges.link(world, member)
    const device = devices[length]
    if (!device || device.isReleased) return
    for (const { uid } of [removed, member]) await remove(world, device, bytes(uid), true)
    for (const space of [member.uid, room]) await smuggle(device, owner, space)
    await write(world, owner)
    network.withheld?.add(member.uid)
    await smuggle(owner, other, room)
    await other.store.replica.healed({ now: true })
    await write(world, other)
  }),
}
