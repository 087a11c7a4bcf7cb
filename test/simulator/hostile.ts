// What hostile members and thieves do: they sign whatever they like, with any past, time, flag and target.

import { toId } from '../../crypto/bytes.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import { signChange } from '../../core/format/changes/change.js'
import { encodeBody, signerItem } from '../../core/format/changes/operation.js'
import { DROP, INC, PULL, PUSH, PUT, SET } from '../../core/format/edits/steps.js'
import { phraseSigner } from '../../core/fronts/identity/managing.js'
import { check } from './checks.js'
import { recover, remove, revoke, setRole, someone } from './honest.js'
import { bytes, hex, id, type Peer } from './peer.js'
import { noteRules, ROLES, roomRules } from './schemas.js'
import type { World } from './world.js'

/** Signs an operation on a past of the forger's choosing. */
async function sign(world: World, log, { uid, signer }, operation, { control, target = log.genesis.id }) {
  const { dice } = world
  const heads = log.changes.filter((change) => !log.changes.some(({ deps }) => deps.includes(change.id)))
  const past = dice.chance(0.35) ? heads : Array.from({ length: dice.between(1, 3) }, () => dice.pick(log.changes))
  const deps = [...new Set(past.map((change) => id(change.id)))].sort()
  const time = dice.pick([
    world.now(),
    world.now(),
    dice.pick(log.changes).time,
    log.genesis.time + 1,
    0,
    -8.64e15,
    8.64e15,
  ])
  const space = log.genesis.id
  const header = {
    space: id(space),
    author: id(uid),
    target: target === space ? undefined : id(target),
    time,
    control,
    deps,
  }
  const change = await signChange(header, encodeBody(dice.bytes(16), operation), signer)
  world.forgedAt.set(hex(change.id), world.step)
  world.reached('forgeries')
  return change
}

/** The forger keeps the change, and may offer it to someone, or have an accomplice pass it off as part of their log. */
async function spread(world: World, peer: Peer, change) {
  const { dice } = world
  await peer.store.replica.intake({ from: 'backup' }).offer([change])
  const to = dice.pick([world.relay, ...world.devices])
  if (to !== world.relay && dice.chance(0.4)) {
    const log = (await peer.changes()).filter(({ space }) => space === change.space)
    await to.store.replica.intake({ from: 'backup' }).offer(log)
    world.reached('collusions')
  } else if (to !== peer && dice.chance(0.7)) await world.network.deliver({ from: peer, to, changes: [change] })
  await check(world, to)
}

function forgedOperation(world: World, log) {
  const { dice } = world
  const member = { userId: someone(world), role: dice.pick(ROLES) }
  const target = dice.pick(log.changes.filter((change) => change.kind === 'create' || dice.chance(0.05))).id
  const doubted = dice.chance(0.25) ? [bytes(dice.pick(log.changes).signer)] : undefined
  const kept = doubted && [1, 2, 3].map(() => bytes(dice.pick(log.changes).id))
  const edit = (step) => ({ kind: 'edit', steps: [step, [PUSH, ['trail'], [dice.below(1000)]]], doubted, kept })
  const child = { share: { ref: 'parent' }, trail: [], write: noteRules(['uid', '^helpers']), helpers: [member.userId] }
  const data = [
    [2, [edit([INC, ['count'], 1]), false, target]],
    [1, [{ kind: 'edit', steps: [], deleted: dice.chance(0.5), doubted }, false, target]],
    [2, [{ kind: 'create', type: dice.pick(['note', 'reply']), content: child }, false, target]],
    [1, [{ kind: 'merge' }, true]],
  ]
  const authority = [
    [3, [edit([PULL, ['members'], [[['userId'], member.userId]]]), true]],
    [1, [edit([DROP, ['members'], [member.userId, someone(world)]]), true]],
    [4, [edit([PUT, ['members'], member]), true]],
    [1, [edit([SET, [dice.pick(['moderators', 'helpers'])], [member.userId]]), true, target]],
    [1, [edit([SET, ['write'], roomRules('any', dice.pick(ROLES))]), true, target]],
  ]
  const [operation, control, on] = dice.weighted(log.genesis.type === 'room' ? [...data, ...authority] : data)
  return [operation, { control: dice.chance(0.15) ? !control : control, target: on }]
}

async function forgeWith(world: World, peer: Peer, key) {
  const { spaces } = await check(world, peer)
  const space = world.dice.chance(0.85) ? spaces.get(world.room) : world.dice.pick([...spaces.values()])
  if (space) await spread(world, peer, await sign(world, space.log, key, ...forgedOperation(world, space.log)))
}

export const attacks = {
  forge: async (world, peer) => forgeWith(world, peer, { uid: peer.uid, signer: await peer.signer('device') }),

  async steal(world, peer) {
    for (const role of world.dice.chance(0.4) ? ['device', 'manager'] : ['device']) {
      const signer = await peer.signer(role)
      if (signer) world.loot.push({ uid: peer.uid, role, signer })
    }
  },

  async useStolenKey(world, peer) {
    const { dice } = world
    const key = dice.pick(world.loot)
    if (!key) return attacks.steal(world, peer)
    world.reached(`uses of a stolen ${key.role} key`)
    if (key.role === 'device' || dice.chance(0.1)) return forgeWith(world, peer, key)
    const identity = (await check(world, peer)).identities.get(key.uid)
    if (!identity) return
    const pair = keyPairFromSeed(dice.bytes(32))
    const fresh = {
      uid: key.uid,
      role: dice.pick(['device', 'manager']),
      signer: { ...pair, publicKey: toId(pair.publicKey) },
    }
    const add = [signerItem(fresh.signer.publicKey, fresh.role, 'thief', dice.bytes(16))]
    const removed = dice.chance(0.6) ? [bytes(dice.pick(identity.rows).pubkey)] : []
    world.loot.push(fresh)
    await spread(
      world,
      peer,
      await sign(world, identity.log, key, { kind: 'signers', add, remove: removed, cuts: [] }, { control: true }),
    )
  },

  /** Two to four people each remove the next, none having heard of the others. */
  async removalCycle(world) {
    const ring = world.dice.shuffled(world.devices.slice(0, world.people.length)).slice(0, world.dice.between(2, 4))
    let written = 0
    for (const [i, peer] of ring.entries())
      if (await remove(world, peer, bytes(ring[(i + 1) % ring.length].uid))) written++
    if (written === ring.length) world.reached(`removal cycles of ${ring.length}`)
  },

  /** One member demotes another. A third hears of it, and then all three decide things at once. */
  async coup(world) {
    const { dice, network } = world
    const [rebel, ...others] = dice.shuffled(world.devices.slice(1)).slice(0, 3)
    await setRole(world, rebel, bytes(others[0].uid), dice.pick(['editor', 'editor', 'admin']))
    for (const other of others) await network.exchange(rebel, other)
    for (const peer of [rebel, ...others]) await (dice.chance(0.8) ? setRole : remove)(world, peer, someone(world))
    for (const other of others) await network.exchange(rebel, other)
    await check(world, rebel)
  },

  /** Uses the phrase, on an old past, to void what a manager key has vouched for, and to vouch for nothing instead. */
  async unvouch(world, peer) {
    const identity = (await check(world, peer)).identities.get(peer.uid)
    if (!identity?.cuts.length || peer.uid === world.people[0].uid) return
    const remove = identity.rows.slice(1, 3).map(({ pubkey }) => bytes(pubkey))
    const key = { uid: peer.uid, signer: phraseSigner(world.personOf(peer).recoveryPhrase) }
    await spread(
      world,
      peer,
      await sign(world, identity.log, key, { kind: 'signers', add: [], remove, cuts: [] }, { control: true }),
    )
    await recover(world, peer)
  },

  /** Takes new keys and cuts the old one back to nothing, or to some change, and keeps it to forge with. */
  async cutOwnPast(world, peer) {
    const signer = await peer.signer('device')
    const signed = (await check(world, peer)).spaces
      .get(world.room)
      ?.log.changes.filter((change) => change.signer === hex(signer.publicKey))
    // An owner who cuts the genesis ends the story, so that is kept rare.
    const keepsSome = signed?.length && world.dice.chance(signed[0].id === world.room ? 0.9 : 0.3)
    if (!(await recover(world, peer))) return
    const { recoveryPhrase } = world.personOf(peer)
    await revoke(world, peer, hex(signer.publicKey), {
      recoveryPhrase,
      keepUntil: keepsSome ? world.dice.pick(signed).id : -8.64e15,
    })
    world.loot.push({ uid: peer.uid, role: 'device', signer })
    world.reached('self-cuts')
  },
}
