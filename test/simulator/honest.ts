// What people do through the public API. The store may refuse any of it.

import assert from 'node:assert/strict'
import { VarveError } from '../../core/errors.js'
import { verifyProof } from '../../core/records/proofs/verify-proof.js'
import { check } from './checks.js'
import { bytes, hex, type Peer } from './peer.js'
import { checkPastUnmoved } from './promises.js'
import { boardRules, noteRules, ROLES, roomRules } from './schemas.js'
import type { World } from './world.js'

const REFUSALS = [
  'FORBIDDEN',
  'NOT_A_MEMBER',
  'NOT_FOUND',
  'KEY_REVOKED',
  'NO_KEY',
  'NO_MANAGER_KEY',
  'NO_MATCH',
  'DUPLICATE_KEY',
  'DELETED',
]

export const someone = (world: World) => bytes(world.dice.pick(world.people).uid)

/** Makes a write, and checks that it counts and leaves the past as it was. */
async function write(world: World, peer: Peer, call) {
  const before = await check(world, peer)
  const [errors, hash] = await call(peer.store)
  if (errors) return assert.ok(REFUSALS.includes(errors[0].code), `${peer.name}: ${JSON.stringify(errors)}`)
  const written = hex(hash)
  peer.acknowledged.add(written)
  const after = await check(world, peer)
  if (before.verdicts.has(written)) return
  assert.equal(after.verdicts.get(written), 'valid', `${peer.name}: an acknowledged write does not count`)
  checkPastUnmoved(world, peer, before, after)
  const { log, standings, verdicts } = [...after.spaces.values()].find((space) => space.verdicts.has(written))
  const change = log.byId.get(written)
  if (
    change.control &&
    change.author === log.genesis.author &&
    [...standings.values()].every((each) => each === 'good' || each === 'cut')
  ) {
    world.pins.set(
      written,
      [...log.past(change)].map((each) => [each, verdicts.get(each) !== 'void', standings.get(each)]),
    )
  }
  world.reached('honest writes')
  return written
}

async function someDocument(world: World, peer: Peer, ...types: string[]) {
  const { spaces } = await check(world, peer)
  const docs = [...spaces.values()].flatMap((space) => [...space.docs.values()])
  return world.dice.pick(docs.filter((doc) => types.length === 0 || types.includes(doc.type)))
}

export const add = (world: World, peer: Peer, type, fields) =>
  write(world, peer, (store) => store.add(type, { uid: peer.uid, trail: [], ...fields }))
export const edit = (world: World, peer: Peer, hash, update, match = {}) =>
  write(world, peer, (store) => store.edit(peer.uid, { hash, ...match }, update))

export async function openRoom(world: World, peer: Peer) {
  const { dice } = world
  const invited = dice.shuffled(world.people).filter(({ uid }) => uid === peer.uid || dice.chance(0.85))
  const members = invited.map(({ uid }) => ({ userId: bytes(uid), role: dice.pick(['admin', 'admin', ...ROLES]) }))
  const share = dice.chance(0.1) ? { share: { users: { [dice.pick(world.people).uid]: { license: 'any' } } } } : {}
  world.room = await add(world, peer, 'room', {
    members,
    moderators: [someone(world)],
    count: 0,
    write: roomRules(),
    ...share,
  })
}

export const remove = (world: World, peer: Peer, userId = someone(world)) =>
  edit(world, peer, world.room, { $pull: { members: { userId } }, $push: { trail: world.dice.below(1000) } })

export const setRole = (world: World, peer: Peer, userId, role = world.dice.pick(ROLES)) =>
  edit(
    world,
    peer,
    world.room,
    { $set: { 'members.$.role': role }, $push: { trail: world.dice.below(1000) } },
    { 'members.userId': userId },
  )

export const writes = {
  remove,
  admit: (world, peer) =>
    edit(world, peer, world.room, { $push: { members: { userId: someone(world), role: world.dice.pick(ROLES) } } }),
  changeRole: (world, peer) => setRole(world, peer, someone(world)),
  stepDown: (world, peer) => (world.dice.chance(0.7) ? setRole : remove)(world, peer, bytes(peer.uid)),
  async changeRules(world, peer) {
    const { dice } = world
    const doc = await someDocument(world, peer, 'room', 'note')
    if (!doc) return
    const [field, rules] =
      doc.type === 'room'
        ? ['moderators', roomRules(dice.pick(['any', { role: 'editor' }]), dice.pick(ROLES))]
        : ['helpers', noteRules(dice.pick(['any', ['uid', '^helpers']]))]
    await edit(world, peer, doc.id, { $set: dice.chance(0.5) ? { write: rules } : { [field]: [someone(world)] } })
  },
  post(world, peer) {
    const write = noteRules(world.dice.pick(['any', ['uid', '^helpers']]))
    return add(world, peer, 'note', { parent: world.room, share: { ref: 'parent' }, helpers: [someone(world)], write })
  },
  async reply(world, peer) {
    const note = await someDocument(world, peer, 'note')
    if (note) await add(world, peer, 'reply', { parent: note.id, share: { ref: 'parent' } })
  },
  async touch(world, peer) {
    const doc = await someDocument(world, peer)
    if (doc)
      await edit(world, peer, doc.id, {
        $push: { trail: world.step },
        ...(world.dice.chance(0.3) && { $inc: { count: 1 } }),
      })
  },
  async deleteOrRestore(world, peer) {
    const doc = await someDocument(world, peer, 'note', 'reply', 'room')
    if (!doc) return
    if (doc.deleted || doc.type === 'room')
      await write(world, peer, (store) => store.restore(peer.uid, doc.id, { at: doc.id }))
    else await edit(world, peer, doc.id, { $delete: true })
  },
  shareWithRoom(world, peer) {
    const share = { groups: { [world.room]: { license: 'any', ...(world.dice.chance(0.3) && { role: 'editor' }) } } }
    return world.dice.chance(0.6)
      ? add(world, peer, 'file', { parent: world.room, share })
      : add(world, peer, 'board', { share, write: boardRules })
  },
}

/** Changes an identity's signers, and says whether the store agreed to. */
async function manage(world: World, peer: Peer, call) {
  try {
    await call(peer.store.identity)
  } catch (error) {
    if (error instanceof VarveError && REFUSALS.includes(error.code)) return false
    throw error
  }
  world.lastCutAt.set(peer.uid, world.step)
  return true
}

const ownChanges = (view, uid) =>
  [...view.spaces.values()].flatMap(({ log }) => log.changes.filter((change) => change.author === uid))
const maybePhrase = (world: World, peer: Peer) =>
  world.dice.chance(0.4) ? { recoveryPhrase: world.personOf(peer).recoveryPhrase } : {}

export async function revoke(world: World, peer: Peer, publicKey: string, options = {}) {
  const row = (await peer.store.identity.signers(peer.uid)).find(({ pubkey }) => hex(pubkey) === publicKey)
  if (
    row &&
    (await manage(world, peer, (identity) => identity.revoke(peer.uid, row.signerId, { force: true, ...options })))
  ) {
    world.reached('revocations')
  }
}

export const recover = (world: World, peer: Peer) =>
  manage(world, peer, (identity) => identity.recover(peer.uid, world.personOf(peer).recoveryPhrase))

export const keyChanges = {
  recover,
  async rotate(world, peer) {
    const before = await check(world, peer)
    if (!(await manage(world, peer, (identity) => identity.rotate(peer.uid)))) return
    const after = await check(world, peer)
    checkPastUnmoved(world, peer, before, after)
    world.reached('rotations')
    const [was, is] = [before, after].map((view) => view.identities.get(peer.uid))
    const signed = ownChanges(before, peer.uid).find(
      ({ signer }) => was.roleOf(signer) === 'device' && !is.roleOf(signer),
    )
    if (!signed) return
    const { standing } = await verifyProof(await peer.store.exportProof(signed.id))
    assert.equal(standing, 'vouched', `${peer.name}: P5: a change by a rotated key has no proof`)
    world.reached('P5: proof by a rotated key')
  },
  async link(world, peer) {
    if (world.devices.length >= 9) return
    const device = await world.newPeer(`${peer.name}${world.devices.length}`)
    const request = await device.store.identity.requestLink()
    const link = async (identity) =>
      device.store.identity.acceptLink(
        await identity.approveLink(peer.uid, request, { manager: world.dice.chance(0.5) }),
      )
    if (!(await manage(world, peer, link))) return device.close()
    world.devices.push(Object.assign(device, { uid: peer.uid, island: peer.island }))
    await world.network.exchange(peer, device)
  },
  async revoke(world, peer) {
    const { dice } = world
    const view = await check(world, peer)
    const own = hex((await peer.signer('device')).publicKey)
    const rows = view.identities.get(peer.uid)?.rows ?? []
    const key = dice.pick(
      rows.filter(({ role, removedAt, pubkey }) => role !== 'recovery' && removedAt === null && pubkey !== own),
    )
    if (!key) return
    const change = dice.pick(ownChanges(view, peer.uid).filter(({ signer }) => signer === key.pubkey))
    const keepUntil = dice.pick([undefined, undefined, change?.id, world.now() - 10_000])
    await revoke(world, peer, key.pubkey, { keepUntil, ...maybePhrase(world, peer) })
  },
  async adopt(world, peer) {
    const view = await check(world, peer)
    const change = world.dice.pick(
      ownChanges(view, peer.uid).filter(({ id, space }) => view.spaces.get(space).standings.get(id) === 'cut'),
    )
    if (
      change &&
      (await manage(world, peer, (identity) => identity.adopt(peer.uid, [change.id], maybePhrase(world, peer))))
    )
      world.reached('adoptions')
  },
}
