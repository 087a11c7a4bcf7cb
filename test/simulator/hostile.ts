// What hostile members and thieves do: they sign whatever they like, with any past, time, flag and target.

import { toId } from '../../crypto/bytes.js'
import { keyPairFromSeed } from '../../crypto/signature.js'
import { DROP, INC, PULL, PUSH, PUT, SET } from '../../core/format/edits/steps.js'
import { phraseSigner, signerItem } from '../../core/fronts/identity/managing.js'
import { check } from './checks.js'
import { divided, sign, spread } from './forging.js'
import { recover, remove, revoke, setRole, someone, writes } from './honest.js'
import { bytes, hex, id, type Peer } from './peer.js'
import { deviceSecret } from './reference/sealing.js'
import { noteRules, ROLES, roomRules } from './schemas.js'
import { forgedSteps } from './typing.js'
import type { World } from './world.js'

function forgedOperation(world: World, { log, docs }, uid: string) {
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
  if (log.genesis.format === 2) {
    data.push([5, [{ kind: 'edit', steps: forgedSteps(world, log, docs.get(target)) }, false, target]])
    if (world.hasErases)
      data.push([target === log.genesis.id ? 1 : 8, [{ kind: 'edit', steps: [], erase: {} }, false, target]])
    authority.push(
      [1, [{ kind: 'edit', steps: [[DROP, ['members'], [bytes(uid)]]] }, true]],
      [1, [{ kind: 'edit', steps: [], hierarchy: dice.shuffled(ROLES) }, true]],
      [1, [edit([SET, ['share'], dice.pick([{ public: {} }, { users: { [hex(member.userId)]: {} } }])]), true, target]],
    )
  }
  const [operation, control, on] = dice.weighted(log.genesis.type === 'room' ? [...data, ...authority] : data)
  const isFlagFixed = operation.hierarchy ?? operation.erase
  return [operation, { control: dice.chance(0.15) && !isFlagFixed ? !control : control, target: on }]
}

/** Divides an operation rightly or wrongly, and seals it under any key, a wrong one or none. */
function forgedParts({ dice }: World, log, operation, keys) {
  const plain = dice.weighted([
    [8, ['members', 'moderators', 'helpers']],
    [1, ['members']],
    [1, operation.kind === 'edit' ? [] : ['members']],
    [1, ['members', 'moderators', 'helpers', 'trail', 'count']],
  ])
  const reasoned = operation.erase && dice.chance(0.5) && [operation, { content: { steps: [], reason: 'spite' } }]
  const [terms, cargo] = reasoned || divided(2, operation, plain)
  if (!cargo) return [terms]
  if (dice.chance(0.08) && !reasoned) terms.fields = ['other']
  const mint = dice.pick(log.changes.filter((change) => change.mint)) ?? log.genesis
  const secret = (dice.chance(0.9) && keys.get(mint.id)) || dice.bytes(32)
  return [terms, { ...cargo, key: dice.chance(mint.mint ? 0.92 : 0.05) && { id: id(mint.id), secret } }]
}

async function forgeWith(world: World, peer: Peer, key) {
  const { spaces, keys } = await check(world, peer)
  const space = world.dice.chance(0.85) ? spaces.get(world.room) : world.dice.pick([...spaces.values()])
  if (!space) return
  const [operation, place] = forgedOperation(world, space, key.uid)
  const [terms, cargo] = space.log.genesis.format === 2 ? forgedParts(world, space.log, operation, keys) : [operation]
  await spread(world, peer, await sign(world, space.log, key, terms, place, cargo))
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
    const seed = dice.bytes(32)
    const pair = keyPairFromSeed(seed)
    world.forgedSecrets.set(hex(pair.publicKey), deviceSecret(seed))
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

export const cutScenes = {
  /** The owner decides something on top of a member's work, which the member then cuts. */
  async cutUnderPin(world: World) {
    const [owner, member] = [world.devices[0], world.dice.pick(world.devices.slice(1))]
    await writes.post(world, member)
    await world.network.exchange(member, owner)
    await setRole(world, owner, bytes(member.uid))
    await attacks.cutOwnPast(world, member)
    await world.network.exchange(member, owner)
    await check(world, owner)
  },
}
