// What befalls the network over the wire, and the kinds of space that only sessions carry in their own way.

import { add, someone } from '../honest.js'
import { hex, id, type Peer } from '../peer.js'
import { boardRules } from '../schemas.js'
import type { World } from '../world.js'

function someConditions({ dice }: World) {
  return {
    delayMs: dice.pick([1, 20, 20, 300, 4000]),
    bytesPerSecond: dice.pick([Infinity, Infinity, 50_000, 2000, 300]),
    lastsBytes: dice.chance(0.15) ? dice.between(1, 5000) : undefined,
  }
}

/** A public root that only its owner may write, or that anyone may. */
export async function publish(world: World, peer: Peer, open = world.dice.chance(0.5)) {
  const hash = await add(world, peer, 'board', { share: { public: {} }, ...(open && { write: boardRules }) })
  if (hash) world.published.push(hash)
}

export const wireEvents = {
  /** Most connections sync and part. Some stay, and push live; some are left in mid-transfer. */
  async sync(world: World, peer: Peer) {
    const { dice, network, relay } = world
    const other = dice.pick(
      [relay, relay, ...world.devices].filter((each) => each !== peer && each.island === peer.island),
    )
    if (!other) return
    if (dice.chance(0.65)) return network.exchange(peer, other, someConditions(world))
    await network.dial(peer, other, someConditions(world))
    await network.clock.pass(dice.pick([0, 100, 2000]))
  },
  arrive: (world: World) => world.network.clock.pass(world.dice.pick([30, 1000, 40_000])),
  partition(world: World) {
    const islands = world.dice.pick([1, 1, 2, 3])
    for (const peer of world.devices) peer.island = world.dice.below(islands)
    for (const { peers, line } of world.network.connections) if (peers[0].island !== peers[1].island) line.freeze()
  },
  cut(world: World) {
    const connection = world.dice.pick(world.network.connections)
    if (connection) world.network.hangUp(connection)
  },
  publish: (world: World, peer: Peer) => publish(world, peer),
  async follow(world: World, peer: Peer) {
    if (world.published.length > 0) await world.network.follow(peer, world.dice.pick(world.published))
  },
  /** A linked child that the room's readers may read, and one more. */
  attach: (world: World, peer: Peer) =>
    add(
      world,
      peer,
      'file',
      { parent: world.room, share: { ref: 'parent', users: { [hex(someone(world))]: {} } } },
      { sealed: false },
    ),
}

/** Some relays have an allow-list, which may leave someone out, and some a quota that soon runs out. */
export async function configureRelay({ dice, network, people }: World) {
  if (dice.chance(0.5)) network.allowed = new Set(people.slice(0, dice.pick([-1, 9])).map(({ uid }) => id(uid)))
  if (dice.chance(0.25))
    await network.setQuota(dice.pick([{ bytes: dice.between(2000, 12_000) }, { bytes: 1e6, spaces: 2 }]))
}
