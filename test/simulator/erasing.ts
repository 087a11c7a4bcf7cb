// Erases, honest and void, the time that passes over them, and members who withhold content.

import assert from 'node:assert/strict'
import { check } from './checks.js'
import { keep, sign, smuggle, somePast, withoutContent } from './forging.js'
import { edit, keyChanges, remove, someDocument, write, writes } from './honest.js'
import { bytes, id, type Peer } from './peer.js'
import { mayErase } from './reference/rules.js'
import { WEEK_MS, type World } from './world.js'

/** The longest that a sweeper goes without looking at its clock. */
const GLANCE_MS = 2000

/** Checks each peer that holds an erase. Call it before the clock moves, so that it is known when each heard. */
export async function survey(world: World, options?) {
  for (const peer of world.everyPeer) if (peer.held.some(({ erase }) => erase)) await check(world, peer, options)
}

/** Moves every clock on. Each sweeper must then do what is due by itself. */
export async function outwait(world: World, ms = world.dice.pick([3000, 15_000, WEEK_MS])) {
  await survey(world)
  world.waited += ms
  await world.clock.pass(GLANCE_MS)
  await survey(world, { unaided: true })
}

async function erase(world: World, peer: Peer, hash: string) {
  const options = world.dice.chance(0.5) ? { reason: `reason ${world.step}` } : undefined
  const space = [...(await check(world, peer)).spaces.values()].find(({ docs }) => docs.has(hash))
  const doc = space?.docs.get(hash)
  const isAllowed = doc?.format === 2 && !doc.isErased && space.hasRank(peer.uid) && mayErase(peer.uid, doc, space.root)
  const may = await peer.store.can(peer.uid, hash, '$erase')
  assert.equal(may, isAllowed, `${peer.name}: its right to erase ${hash.slice(0, 6)} differs from the reference`)
  if (doc?.format === 2) return write(world, peer, (store) => store.erase(peer.uid, hash, options))
}

/** Has these peers, and the relay, hear each other. */
async function meet({ network, relay }: World, peers: Peer[]) {
  for (const peer of [...peers, ...peers.slice(0, -1)]) await network.exchange(peer, relay)
}

export const erasing = {
  /** A root is seldom erased, since little can happen after that. */
  async erase(world, peer) {
    const doc = await someDocument(world, peer, 'note', 'reply', 'file', ...(world.dice.chance(0.2) ? ['room'] : []))
    if (doc) await erase(world, peer, doc.id)
  },
  outwait: (world) => outwait(world),
  /** A member gives one peer the room's changes without their content. Directly, they go on so until the healing. */
  async withholdContent(world, peer) {
    const { dice, network, relay, devices, room } = world
    const to = dice.pick([relay, ...devices].filter((each) => each !== peer && !each.isReleased))
    await writes[dice.pick(['post', 'touch'])](world, peer)
    const changes = (await peer.changes()).filter(({ space }) => space === id(room))
    if (changes.length === 0) return
    peer.withholdsFrom.add(to)
    const before = await check(world, to)
    await network.deliver({ from: peer, to, changes: changes.map(withoutContent) })
    if ((await check(world, to)).missing.size > before.missing.size) world.reached('content that is withheld')
  },
}

async function answer(world: World, peer: Peer, note: string) {
  if (!(await check(world, peer)).verdicts.has(note)) return
  await writes.reply(world, peer, note)
  await edit(world, peer, note, { $push: { trail: world.step } })
}

/** A scene among three members, after the first has written a note, and the second has answered it. */
const aroundNote = (scene) => async (world: World) => {
  const cast = world.dice.shuffled(world.devices.slice(1).filter(({ isReleased }) => !isReleased)).slice(0, 3)
  if (cast.length < 3) cast.push(world.devices[0])
  const note = await writes.post(world, cast[0])
  if (!note) return
  await meet(world, cast)
  await answer(world, cast[1], note)
  await meet(world, [...cast.toReversed(), world.devices[0]])
  await scene(world, note, ...cast)
  await survey(world)
}

export const erasureScenes = {
  /** One member goes on writing under a note that is erased, and brings that within the grace period or after it. */
  writeUnderErased: aroundNote(async (world: World, note, author, other, late) => {
    const [owner] = world.devices
    await answer(world, late, note)
    if (!(await erase(world, author, note))) await erase(world, owner, note)
    await meet(world, [author, owner, other])
    await outwait(world)
    if (world.dice.chance(0.5)) await world.network.dial?.(other, world.relay)
    await world.network.exchange(late, world.relay)
    await meet(world, [author, other])
  }),

  /** A thief erases with a member's key or the owner's, and some time later that key is cut. */
  thiefErases: aroundNote(async (world: World, note, author, other, accomplice) => {
    const { dice, network, relay, room } = world
    const victim = dice.pick([author, world.devices[0]])
    const log = (await check(world, accomplice)).spaces.get(room)?.log
    if (!log?.byId.has(note)) return
    const key = { uid: victim.uid, role: 'device', signer: await victim.signer('device') }
    world.loot.push(key)
    const place = { control: false, target: dice.chance(0.3) ? room : note, deps: somePast(world, log, true) }
    await keep(accomplice, [await sign(world, log, key, { kind: 'edit', steps: [], erase: {} }, place)])
    await meet(world, [accomplice, other])
    await outwait(world, dice.pick([0, 3000, WEEK_MS]))
    await keyChanges.rotate(world, victim)
    await network.exchange(victim, relay)
    await survey(world)
    await meet(world, [accomplice, other])
  }),

  /** A member erases their note, not having heard that they are removed. Another's answer may turn void meanwhile. */
  removedErases: aroundNote(async (world: World, note, author, other, witness) => {
    const { dice, network } = world
    const [owner] = world.devices
    await answer(world, other, note)
    await erase(world, author, note)
    for (const peer of [other, author]) await network.exchange(peer, witness)
    await outwait(world, dice.pick([0, 3000, WEEK_MS]))
    for (const { uid } of dice.chance(0.5) ? [other, author] : [author]) {
      await remove(world, owner, bytes(uid), true)
      // The owner does not hear of the erase, which the removal would then have seen.
      await smuggle(owner, witness, world.room)
      await check(world, witness)
    }
  }),
}
