// What outsiders try by hand: to learn of a space that they may not read, to make its holder work, and to add to it.

import assert from 'node:assert/strict'
import { PUSH } from '../../../core/format/edits/steps.js'
import { Kind } from '../../../sync/wire/frames.js'
import { check } from '../checks.js'
import { divided, signAs } from '../forging.js'
import { hex, id, type Peer } from '../peer.js'
import type { World } from '../world.js'
import { guiseOf } from './wire.js'

/** The ways to dress up an edit, each as one batch. */
async function tricks(world: World, { uid, signer }, { space, tip, format }) {
  const sign = (operation, control, dep) =>
    signAs(world, { uid: hex(uid), signer }, { format, space, control, deps: [dep] }, ...divided(format, operation))
  const edit = { kind: 'edit', steps: [[PUSH, ['trail'], ['junk']]] }
  const covered = async (control) => {
    const below = await sign(edit, false, tip)
    return [below, await sign({ kind: 'merge' }, control, below.id)]
  }
  return {
    'a plain edit': [await sign(edit, false, tip)],
    'an edit with the control flag': [await sign(edit, true, tip)],
    'an edit under a merge': await covered(false),
    'an edit under a control merge': await covered(true),
    'a control merge on the genesis': [await sign({ kind: 'merge' }, true, space)],
  }
}

async function checkNoneStored(host: Peer, batches, who: string, where: string) {
  for (const [trick, changes] of Object.entries(batches)) {
    const held = await host.store.replica.headers(changes.map((change) => change.id))
    assert.ok(!held.some(Boolean), `${host.name} stores ${trick} by ${who} in ${where}`)
  }
}

/**
 * Each with a weight: who comes, as `guise`; whose key signs what they bring, as `author`; and the uid that they can
 * prove to this host, as `reader`.
 */
async function intrudersAt(world: World, host: Peer) {
  const { identities } = await check(world, host)
  const isCurrent = (uid, { publicKey }) => identities.get(uid)?.roleOf(hex(publicKey)) === 'device'
  const stranger = await guiseOf(world.stranger)
  const claimed = id(world.dice.pick(world.people).uid)
  const found = [
    [1, { who: 'someone with no uid', guise: {}, author: stranger, unknown: true }],
    [2, { who: 'someone with no proof', guise: { uid: claimed }, author: stranger, unproven: true }],
    [2, { who: 'a stranger', guise: stranger, author: stranger, reader: world.stranger.uid, unknown: true }],
  ]
  for (const device of world.devices) {
    const guise = { uid: id(device.uid), signer: await device.signer('device') }
    if (isCurrent(device.uid, guise.signer))
      found.push([2, { who: 'an outsider', guise, author: guise, reader: device.uid }])
  }
  for (const { uid, role, signer } of world.loot) {
    const guise = { uid: id(uid), signer }
    if (role === 'device' && !isCurrent(uid, signer))
      found.push([2, { who: 'a thief with a revoked key', guise, author: guise }])
  }
  return found
}

/** Whether a uid has no claim at all on a space. A former member of its root has one, which the audit judges. */
function isHidden(view, uid, hash) {
  const { log, root } = view.spaces.get(hash)
  if (view.mayRead(uid, hash)) return false
  const names = ({ content, steps }) => JSON.stringify([content, steps]).includes(uid)
  return !uid || (root && log.genesis.type !== 'room') || !log.changes.some(names)
}

/** Notes each entry that a store reads from its logs, and each intake that it opens, until `stop`. */
function meter({ store: { storage, replica } }: Peer) {
  const [read, intakes] = [[], []]
  const wrap = (object, name, note) => {
    const call = object[name].bind(object)
    object[name] = (...values) => note(call(...values))
    return () => delete object[name]
  }
  const noteRead = async (entries) => (read.push(...(await entries).filter(Boolean)), entries)
  const undo = [
    wrap(storage, 'log', noteRead),
    wrap(storage, 'entries', noteRead),
    wrap(replica, 'intake', (intake) => (intakes.push(intake), intake)),
  ]
  return { read, waiting: () => intakes.flatMap((each) => each.waiting()), stop: () => undo.forEach((each) => each()) }
}

/** Asks and tries everything about one space. Gives all that it was answered, with the space's hash blanked. */
async function interrogate(world: World, host: Peer, { who, guise, author, unproven }, subject, offers: boolean) {
  const { space, type, owner, tip } = subject
  const batches = await tricks(world, author, subject)
  const { read, waiting, stop } = meter(host)
  const answers = await world.network.speak(host, guise, async (speaker) => {
    const heard = {}
    if (offers) heard.offer = await speaker.offer([{ space, type, owner, heads: [tip] }])
    heard.probe = await speaker.probe([{ space, ids: [space, tip] }])
    for (const [trick, changes] of Object.entries(batches)) heard[trick] = await speaker.batch(changes)
    if (unproven) assert.equal(waiting().length, 0, `${host.name} keeps changes in memory for ${who}`)
    heard.follow = await speaker.follow([space])
    heard.flush = await speaker.ask(Kind.flush)
    stop()
    return { ...heard, offered: speaker.offered.has(space), ended: speaker.ended }
  })
  return { batches, read, answers: JSON.stringify(answers, (_, value) => (value === space ? 'the space' : value)) }
}

export const intrusions = {
  /** P3: a space that one may not read answers and costs the same as one that is not held, and takes nothing. */
  async intrude(world: World) {
    const { dice, network, relay } = world
    await network.calm()
    const host = dice.pick([relay, dice.pick(world.devices)])
    const view = await check(world, host)
    const hiddenFrom = ({ reader }) => [...view.spaces.keys()].filter((each) => isHidden(view, reader, each))
    const intruders = (await intrudersAt(world, host)).filter(([, each]) => hiddenFrom(each).length > 0)
    if (intruders.length === 0) return
    const intruder = dice.weighted(intruders)
    const hash = dice.pick(hiddenFrom(intruder))
    const { genesis, changes } = view.spaces.get(hash).log
    const real = {
      format: genesis.format,
      space: id(hash),
      type: genesis.type,
      owner: id(genesis.author),
      tip: id(changes.at(-1).id),
    }
    const unheld = { ...real, space: id(hex(dice.bytes(32))), tip: id(hex(dice.bytes(32))) }
    const offers = dice.chance(0.5)
    const control = await interrogate(world, host, intruder, unheld, offers)
    const { batches, read, answers } = await interrogate(world, host, intruder, real, offers)
    const where = `a ${genesis.type} that they may not read`
    await checkNoneStored(host, batches, intruder.who, where)
    assert.equal(
      answers,
      control.answers,
      `P3: ${host.name}'s answers show ${intruder.who} ${where}: ${answers}, ${control.answers}`,
    )
    const work = read.filter(({ space }) => space === real.space).length
    assert.equal(work, 0, `P3: ${intruder.who} makes ${host.name} read ${work} changes of ${where}`)
    world.reached(`P3: intrusions by ${intruder.who}`)
    world.reached(`P3: intrusions into a ${genesis.type}`)
    await check(world, host)
  },

  /** Asks for every space by name. The audit judges what comes; one whom nothing names may be told of nothing. */
  async beg(world: World) {
    const { dice, network, relay } = world
    await network.calm()
    const host = dice.pick([relay, relay, dice.pick(world.devices)])
    const intruders = await intrudersAt(world, host)
    const barredOnes = intruders.filter(([, { guise }]) => guise.signer && !network.admits(host, hex(guise.uid)))
    const { who, guise, unknown, unproven } = dice.weighted(
      barredOnes.length > 0 && dice.chance(0.5) ? barredOnes : intruders,
    )
    const gated = [...host.view.spaces.keys()].filter((hash) => !host.view.mayRead(undefined, hash))
    const [commits, { log }] = [host.commits.length, await guiseOf(world.stranger)]
    const barred = unproven || !network.admits(host, guise.uid && hex(guise.uid))
    const { counted = 0, offered } = await network.speak(host, guise, async (speaker) => {
      if (barred) await speaker.introduce(log)
      await speaker.follow(gated.map(id))
      await speaker.ask(Kind.flush)
      return speaker
    })
    if (barred) {
      assert.equal(host.commits.length, commits, `${host.name} stores something for ${who}, who is not let in`)
      world.reached(unproven ? 'claims that store nothing' : 'callers whom the allow-list stops')
    }
    if (!unknown && !unproven) return
    const handshake = [host.uid && id(host.uid), guise.uid].filter(Boolean)
    const others = [...offered].filter((space) => !handshake.includes(space))
    assert.ok(others.length === 0 && counted <= handshake.length, `P3: ${host.name} shows ${who} what else it holds`)
  },

  /** A public space takes from a stranger what its rules allow, and no junk, however that is dressed up. */
  async deface(world: World) {
    const { dice, network, relay } = world
    const host = dice.pick([relay, relay, dice.pick(world.devices)])
    const { spaces } = await check(world, host)
    const space = dice.pick([...spaces.values()].filter(({ root }) => root?.terms.share?.public))
    if (!space) return
    const stranger = await guiseOf(world.stranger)
    const batches = await tricks(world, stranger, {
      format: space.root.format,
      space: id(space.root.id),
      tip: id(space.log.changes.at(-1).id),
    })
    const sent = space.root.content.write ? [batches['a plain edit']] : Object.values(batches)
    const acks = await network.speak(host, stranger, async (speaker) => {
      const acks = []
      for (const changes of sent) acks.push(await speaker.batch(changes))
      return acks
    })
    const view = await check(world, host)
    if (!space.root.content.write) {
      await checkNoneStored(host, batches, 'a stranger', 'a public space that only its owner may write')
      if (acks[0]) world.reached('junk that a public space declines')
    } else if (acks[0]?.refused.length === 0 && view.mayRead(undefined, space.root.id)) {
      assert.ok(view.verdicts.has(hex(sent[0][0].id)), `${host.name} drops what a public space lets a stranger write`)
      world.reached("strangers' writes that a public space takes")
    }
  },
}
