// One simulation: a seed decides all that happens, then the network heals and the replicas must agree.

import assert from 'node:assert/strict'
import { check, checkHistories, tablesOf } from './checks.js'
import { keyChanges, openRoom, writes } from './honest.js'
import { attacks } from './hostile.js'
import { hex, type Peer } from './peer.js'
import { configureRelay, publish, wireEvents } from './wire/events.js'
import { intrusions } from './wire/intruders.js'
import { ordeals } from './wire/ordeals.js'
import { World } from './world.js'

const events = {
  async sync(world: World, peer: Peer) {
    const { dice, network, relay } = world
    const other = dice.pick(
      [relay, relay, ...world.devices].filter((each) => each !== peer && each.island === peer.island),
    )
    if (!other || !(await network.connect(peer, other))) return
    const send = dice.chance(0.65) ? network.send : network.post
    await send.call(network, peer, other)
    await send.call(network, other, peer)
    await check(world, other)
  },
  async arrive(world: World) {
    const batches = world.network.arrivals(world.dice.between(1, 5))
    for (const batch of batches) await world.network.deliver(batch)
    for (const { to } of batches) await check(world, to)
  },
  partition(world: World) {
    const islands = world.dice.pick([1, 1, 2, 3])
    for (const peer of world.devices) peer.island = world.dice.below(islands)
  },
  async restart(world: World) {
    const peer = world.dice.pick([world.relay, ...world.devices])
    await peer.restart()
    await check(world, peer, { always: true })
  },
  async backup(world: World, peer: Peer) {
    const saved = world.devices.find((each) => each.backup)
    if (!saved) return peer.takeBackup()
    await saved.restoreBackup()
    saved.backup = undefined
    world.reached('restored backups')
  },
}

const ACTIONS = { ...events, ...writes, ...keyChanges, ...attacks }
const WIRE_ACTIONS = { ...ACTIONS, ...wireEvents, ...intrusions }

const NETWORK = { sync: 36, arrive: 8, partition: 2, restart: 1, backup: 2 }
const CONTENT = { post: 4, reply: 3, touch: 6, deleteOrRestore: 2, changeRules: 2, shareWithRoom: 2 }
const RANKS = { remove: 3, admit: 4, changeRole: 5, stepDown: 2, removalCycle: 1, coup: 2, forge: 10 }
const KEYS = {
  link: 2,
  rotate: 2,
  revoke: 3,
  adopt: 3,
  recover: 1,
  steal: 1,
  useStolenKey: 6,
  cutOwnPast: 2,
  unvouch: 2,
}
const WIRE = { cut: 3, publish: 2, follow: 4, attach: 3, shareWithRoom: 2, intrude: 14, beg: 5, deface: 4 }

/** Each seed leans towards some kinds of trouble, since an even mix seldom goes deep into any. */
function mixOf({ dice }: World, wire: boolean): [number, string][] {
  const leanings = [1, dice.pick([0, 1, 1]), dice.pick([1, 1, 3]), dice.pick([0, 1, 1, 2]), Number(wire)]
  return [NETWORK, CONTENT, RANKS, KEYS, WIRE].flatMap((weights, i) =>
    Object.entries(weights).map(([name, weight]) => [weight * leanings[i], name]),
  )
}

async function heal(world: World) {
  const { network, relay, devices } = world
  for (const peer of devices) peer.island = 0
  await network.mend()
  const held = async () =>
    (await Promise.all([relay, ...devices].map((peer) => peer.spaces())))
      .flat()
      .reduce((sum, { length }) => sum + length, 0)
  for (let before = -1; before !== (before = await held());) {
    for (const peer of world.dice.shuffled(devices)) await network.exchange(peer, relay)
    if (before !== (await held())) continue
    for (const [i, a] of devices.entries()) for (const b of devices.slice(0, i)) await network.exchange(a, b)
  }
}

async function checkAgreement(world: World) {
  const { relay, network } = world
  const agreed = await check(world, relay, { always: true })
  const tables = await tablesOf(relay)
  for (const peer of world.devices) {
    const view = await check(world, peer, { always: true })
    if (!(await network.knows(relay, peer))) continue
    const own = await tablesOf(peer)
    for (const [hash, { log }] of agreed.spaces) {
      // Only a peer that holds a linked child's parent can tell whether to show it.
      const above = log.genesis.lineage?.space
      if (!agreed.mayRead(peer.uid, hash) || (above && !agreed.mayRead(peer.uid, above))) continue
      const part = ({ documents, members }) =>
        [...documents, ...members].filter((row) => {
          return log.byId.has(row.hash ?? row.docHash) || view.spaces.get(hash)?.log.byId.has(row.hash)
        })
      if (JSON.stringify(part(own)) !== JSON.stringify(part(tables))) {
        const logs = [agreed, view].map((each) => (each.spaces.has(hash) ? world.describe(each, hash) : 'nothing'))
        assert.fail(`after healing, the tables of the relay and ${peer.name} differ\n${logs.join('\n\n')}`)
      }
      world.reached('replicas that agree')
    }
  }
  const rebuilt = await world.newPeer('rebuilt')
  try {
    await rebuilt.store.replica.intake({ from: 'backup' }).offer(world.dice.shuffled(await relay.changes()))
    assert.deepEqual(await tablesOf(rebuilt), tables, 'a rebuild from the log differs')
    await check(world, rebuilt)
  } finally {
    await rebuilt.close()
  }
  await checkHistories(relay)
}

/** Gives the wire a relay's settings, and one space of each kind for outsiders to try. */
async function furnish(world: World) {
  const [owner] = world.devices
  await configureRelay(world)
  await writes.shareWithRoom(world, owner)
  for (const open of [false, true]) await publish(world, owner, open)
}

/**
 * Runs one seed, and throws if a check fails. Gives the situations that it reached, and the heads that it ended on.
 * With `wire`, changes travel in real sessions, and the seed tells another story.
 */
export async function simulate(seed: number, { wire = false, trace = (_line: string) => {} } = {}) {
  const world = new World(seed, trace)
  try {
    await world.populate(wire)
    const { dice, devices, network, relay } = world
    await openRoom(world, devices[0])
    if (wire) await furnish(world)
    for (const peer of [...devices, ...devices]) await network.exchange(peer, relay)
    if (wire) for (const intrusion of Object.values(intrusions)) await intrusion(world)
    const mix = mixOf(world, wire)
    const steps = dice.pick([25, 25, 40, 40, 90])
    while (++world.step <= steps) {
      const [action, peer] = [dice.weighted(mix), dice.pick(devices)]
      trace(`${world.step} ${peer.name} ${action}`)
      await (wire ? WIRE_ACTIONS : ACTIONS)[action](world, peer)
      await check(world, peer)
      if (wire) await network.audit()
    }
    if (wire) {
      // The seeds take the ordeals in turn, so that any few of them meet all.
      const [name, ordeal] = Object.entries(ordeals)[seed % Object.keys(ordeals).length]
      trace(`${world.step} ${name}`)
      await ordeal(world)
    }
    await heal(world)
    await checkAgreement(world)
    return { counts: world.counts, heads: (await relay.spaces()).flatMap(({ heads }) => heads.map(hex)) }
  } catch (cause) {
    const replay = `npm run simulate -- --seed ${seed}${wire ? ' --wire' : ''}`
    throw new Error(`seed ${seed}, step ${world.step} (${replay}): ${cause.message}`, { cause })
  } finally {
    await world.close()
  }
}
