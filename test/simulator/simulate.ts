// One simulation: a seed decides all that happens, then the network heals and the replicas must agree.

import { check } from './checks.js'
import { Dice } from './dice.js'
import { checkAgreement, heal } from './ending.js'
import { erasing, erasureScenes, survey } from './erasing.js'
import { guestScenes, invitations } from './guests.js'
import { keyChanges, newWrites, openRoom, writes } from './honest.js'
import { attacks, cutScenes } from './hostile.js'
import { keyAttacks, keyScenes } from './key-attacks.js'
import { hex, type Peer } from './peer.js'
import { typing, typingScenes } from './typing.js'
import { configureRelay, publish, wireEvents } from './wire/events.js'
import { intrusions } from './wire/intruders.js'
import { ordeals } from './wire/ordeals.js'
import { World, type Kind } from './world.js'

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

export const SCENES = { ...cutScenes, ...keyScenes, ...guestScenes, ...typingScenes, ...erasureScenes }
const ACTIONS = {
  ...events,
  ...writes,
  ...newWrites,
  ...typing,
  ...keyChanges,
  ...attacks,
  ...keyAttacks,
  ...invitations,
  ...erasing,
  ...SCENES,
}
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
const FORMAT_2 = {
  leave: 1,
  reorderRoles: 1,
  shareWithUser: 1,
  confide: 1,
  heal: 3,
  completeCuts: 2,
  upgrade: 1,
  signIn: 1,
  signOut: 1,
}
const TYPING = { type: 5, spliceItems: 3, move: 3, tick: 2, undo: 2, typeInsideVoid: 1, forge: 3 }
const SEALING = {
  post: 4,
  touch: 6,
  heal: 6,
  mint: 6,
  share: 3,
  mintAsThief: 3,
  ...Object.fromEntries(Object.keys(keyScenes).map((name) => [name, 1])),
  withhold: 1,
}
const GUESTS = {
  invite: 8,
  join: 12,
  joinLate: 4,
  race: 2,
  close: 3,
  guestRemoves: 3,
  riseAndClose: 2,
  forgeJoin: 7,
  forgeInvite: 2,
}
const ERASURE = {
  post: 5,
  reply: 5,
  erase: 10,
  outwait: 4,
  withholdContent: 4,
  forge: 4,
  ...Object.fromEntries(Object.keys(erasureScenes).map((name) => [name, 2])),
}

/** The seeds take the kinds in turn, and every other one is sealed. */
const kindOf = (seed: number) => (['sealed', 'format1', 'sealed', 'plain'] as const)[seed % 4]

/** Each seed leans towards some kinds of trouble, since an even mix seldom goes deep into any. */
function mixOf({ dice, format, kind, hasErases }: World, wire: boolean, hasGuests: boolean): [number, string][] {
  const leanings = [1, dice.pick([0, 1, 1]), dice.pick([1, 1, 3]), dice.pick([0, 1, 1, 2]), Number(wire)]
  leanings.push(format - 1, kind === 'sealed' ? dice.pick([1, 1, 2]) : 0, Number(hasGuests))
  leanings.push(format === 2 ? dice.pick([0, 1, 1, 3]) : 0, hasErases ? dice.pick([1, 1, 2]) : 0)
  return [NETWORK, CONTENT, RANKS, KEYS, WIRE, FORMAT_2, SEALING, GUESTS, TYPING, ERASURE].flatMap((weights, i) =>
    Object.entries(weights).map(([name, weight]) => [weight * leanings[i], name]),
  )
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
 * With `wire`, changes travel in real sessions. With that, or another `kind` or `erases`, the seed tells another story.
 * With `scene`, the story is that one scene.
 */
export async function simulate(
  seed: number,
  {
    wire = false,
    scene = '',
    kind = (scene ? 'sealed' : kindOf(seed)) as Kind,
    erases = scene ? scene in erasureScenes : new Dice(`${seed} erases`).chance(0.5),
    trace = (_line: string) => {},
  } = {},
) {
  const hasErases = kind !== 'format1' && erases
  const world = new World(seed, kind, hasErases, trace)
  try {
    await world.populate(wire)
    const { dice, devices, network, relay } = world
    const hasGuests = !wire && world.format === 2 && (scene ? scene in guestScenes : dice.chance(0.45))
    await openRoom(world, devices[0], hasGuests ? 0.45 : 0.85)
    if (wire) await furnish(world)
    for (const peer of [...devices, ...devices]) await network.exchange(peer, relay)
    // The owner has only now met the others' identities. In most stories they get the key at once.
    if (kind === 'sealed' && (scene || dice.chance(0.8))) {
      await devices[0].store.replica.healed({ now: true })
      for (const peer of devices) await network.exchange(peer, relay)
    }
    if (wire) for (const intrusion of Object.values(intrusions)) await intrusion(world)
    const mix = mixOf(world, wire, hasGuests)
    const steps = scene ? 1 : dice.pick([25, 25, 40, 40, 90])
    while (++world.step <= steps) {
      const [action, peer] = [scene || dice.weighted(mix), dice.pick(devices)]
      trace(`${world.step} ${peer.name} ${action}`)
      await (wire ? WIRE_ACTIONS : ACTIONS)[action](world, peer)
      await check(world, peer)
      if (wire) await network.audit()
      await survey(world)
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
    const replay = `npm run simulate -- --seed ${seed} --kind ${kind} --erases ${hasErases ? 'yes' : 'no'}${scene && ` --scene ${scene}`}${wire ? ' --wire' : ''}`
    throw new Error(`seed ${seed}, step ${world.step} (${replay}): ${cause.message}`, { cause })
  } finally {
    await world.close()
  }
}
