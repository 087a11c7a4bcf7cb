// Troubles that an honest peer must come through. Each has newcomers of its own, so that what is due to them is certain,
// while the relay and the network are those of the story around them.

import assert from 'node:assert/strict'
import { check } from '../checks.js'
import { add, edit } from '../honest.js'
import { bytes, id, type Peer } from '../peer.js'
import { roomRules } from '../schemas.js'
import type { World } from '../world.js'
import { TIMEOUT_MS, WAITING_BYTES } from './wire.js'

const QUOTA_BYTES = 100_000

/** Gives an ordeal three newcomers, and a room of the first's that they all hold. */
const withCast = (ordeal, quota?) => async (world: World) => {
  const { network, relay } = world
  await network.setQuota(quota)
  const cast = []
  for (const name of ['owner', 'member', 'witness']) cast.push(await world.newcomer(`${name}${world.step}`))
  for (const { uid } of cast) network.allowed?.add(id(uid))
  const room = await openRoom(world, ...cast)
  for (const peer of cast) await network.exchange(peer, relay)
  // The owner has only now met the others' identities, and hands them the key.
  if (world.kind === 'sealed') {
    await network.exchange(cast[0], relay)
    await cast[0].store.replica.healed({ now: true })
    for (const peer of cast) await network.exchange(peer, relay)
  }
  await ordeal(world, room, ...cast)
  for (const peer of cast) await network.leave(peer)
}

function openRoom(world: World, owner: Peer, ...others: Peer[]) {
  const members = [owner, ...others].map(({ uid }, i) => ({ userId: bytes(uid), role: i ? 'member' : 'admin' }))
  return add(world, owner, 'room', { members, write: roomRules() }, { sealed: world.kind === 'sealed' })
}

const post = (world: World, peer: Peer, parent: string, size = 10) =>
  add(world, peer, 'note', { parent, share: { ref: 'parent' }, text: 'x'.repeat(size) })

const remove = (world: World, peer: Peer, room: string, { uid }: Peer) =>
  edit(world, peer, room, { $pull: { members: { userId: bytes(uid) } } })

const holds = async (world: World, peer: Peer, change: string) => (await check(world, peer)).verdicts.has(change)

async function quotaBeforeRemoval(world: World, room, owner, member, witness) {
  const { dice, network, relay } = world
  const parts = dice.between(1, 3)
  for (let i = 0; i < parts; i++) await post(world, owner, room, Math.ceil((1.1 * QUOTA_BYTES) / parts))
  const connection = await network.dial(owner, relay)
  assert.equal(await network.sync(connection), 'OVER_QUOTA', 'the relay takes more than its quota')
  if (dice.chance(0.5)) network.hangUp(connection)
  const removal = await remove(world, owner, room, member)
  // Nobody calls `synced()`: a removal must go by itself, on the same connection or on the next.
  await network.dial(owner, relay)
  await network.settle()
  assert.ok(await holds(world, relay, removal), 'a removal does not reach the relay past a spent quota')
  await network.exchange(witness, relay)
  const secret = await post(world, witness, room)
  for (const peer of [witness, member, owner]) await network.exchange(peer, relay)
  assert.ok(await holds(world, owner, secret), 'a spent quota stops what others write')
  assert.ok(!(await holds(world, member, secret)), 'the relay serves a removed member')
  world.reached('removals past a spent quota')
}

async function quotaOfAnother(world: World, room, owner, member) {
  const { network, relay } = world
  const carried = await post(world, member, room, 0.6 * QUOTA_BYTES)
  await network.exchange(member, owner)
  await network.exchange(owner, relay)
  assert.ok(await holds(world, relay, carried), "the relay declines a member's change that another brings")
  const own = await post(world, owner, room, 0.6 * QUOTA_BYTES)
  await network.exchange(owner, relay)
  assert.ok(await holds(world, relay, own), "a member's change has spent the quota of the one who carried it")
  world.reached('changes that are charged to their author')
}

async function formerMember(world: World, room, owner, member) {
  const { dice, network, relay } = world
  const removal = await remove(world, owner, room, member)
  await network.exchange(owner, relay)
  for (let i = 0; i < 4; i++) await post(world, member, room, WAITING_BYTES / 3)
  const other = await post(world, member, await openRoom(world, member, owner))
  const host = dice.pick([relay, relay, owner])
  assert.equal(await network.exchange(member, host), undefined, "a former member's sync fails")
  assert.ok(await holds(world, host, other), "a former member's other space does not finish")
  assert.ok(await holds(world, member, removal), 'a former member is not told of the removal')
  world.reached('former members with much offline work')
}

async function slowLine(world: World, room, owner, member) {
  const { dice, network, relay } = world
  const conditions = { delayMs: dice.pick([20, 500]), bytesPerSecond: dice.between(500, 1000) }
  const large = await post(world, owner, room, Math.ceil((2.5 * TIMEOUT_MS * conditions.bytesPerSecond) / 1000))
  const way = dice.pick([
    [owner, relay, member],
    [owner, member],
  ])
  for (const [i, to] of way.slice(1).entries()) {
    await network.exchange(way[i], to, conditions)
    assert.ok(await holds(world, to, large), 'a large change does not cross a slow line')
  }
  world.reached('large changes on a slow line')
}

async function waitingAccept(world: World, room, owner, member, witness) {
  const { dice, network, relay } = world
  const share = await openRoom(world, witness, member)
  const answers = []
  await network.leave(member)
  member.undecided.add(share)
  member.accept = ({ hash }) => !bytes(share).equals(hash) || new Promise((answer) => answers.push(answer))
  const host = dice.pick([relay, witness])
  for (const peer of [owner, witness]) await network.dial(peer, relay)
  await network.dial(member, host)
  await network.settle()
  assert.ok(answers.length > 0, 'accept is not asked about a new space')
  const news = [await post(world, owner, room), await post(world, owner, await openRoom(world, owner, member, witness))]
  await network.clock.pass(dice.pick([1000, 3 * TIMEOUT_MS]))
  await network.settle()
  for (const change of news) assert.ok(await holds(world, member, change), 'an accept that waits holds up other spaces')
  assert.ok(!(await holds(world, member, share)), 'a space is stored before it is accepted')
  for (const answer of answers) answer(true)
  await network.clock.pass(2 * TIMEOUT_MS)
  await network.settle()
  assert.ok(await holds(world, member, share), 'a space that was accepted late never comes')
  world.reached('spaces that are accepted late')
}

export const ordeals = {
  quotaBeforeRemoval: withCast(quotaBeforeRemoval, { bytes: QUOTA_BYTES }),
  quotaOfAnother: withCast(quotaOfAnother, { bytes: QUOTA_BYTES }),
  formerMember: withCast(formerMember),
  slowLine: withCast(slowLine),
  waitingAccept: withCast(waitingAccept),
}
