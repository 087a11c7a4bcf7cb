// What people do through the public API. The store may refuse any of it.

import assert from 'node:assert/strict'
import { VarveError } from '../../core/errors.js'
import { verifyProof } from '../../core/records/proofs/verify-proof.js'
import { check } from './checks.js'
import { bytes, hex, type Peer } from './peer.js'
import { checkPastUnmoved } from './promises.js'
import { createRule } from './reference/rules.js'
import { revokeAsReleased } from './released.js'
import { boardRules, noteRules, ROLES, roomRules, TEXT, widerRules, withErase } from './schemas.js'
import type { World } from './world.js'

export const REFUSALS = [
  'FORBIDDEN',
  'NOT_A_MEMBER',
  'NOT_FOUND',
  'KEY_REVOKED',
  'NO_KEY',
  'NO_MANAGER_KEY',
  'NO_MATCH',
  'DUPLICATE_KEY',
  'DELETED',
  'VOID_CHANGE',
  'INVITATION_CLOSED',
  'INVITATION_UNKNOWN',
]

export const someone = (world: World) => bytes(world.dice.pick(world.people).uid)

/** Makes a write, and checks that it counts and leaves the past as it was. */
export async function write(world: World, peer: Peer, call, refusals = REFUSALS) {
  const before = await check(world, peer)
  const [errors, hash] = await call(peer.store)
  if (errors) return assert.ok(refusals.includes(errors[0].code), `${peer.name}: ${JSON.stringify(errors)}`)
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

export async function someDocument(world: World, peer: Peer, ...types: string[]) {
  const { spaces } = await check(world, peer)
  const docs = [...spaces.values()].flatMap((space) => [...space.docs.values()])
  return world.dice.pick(docs.filter((doc) => types.length === 0 || types.includes(doc.type)))
}

export async function add(world: World, peer: Peer, type, fields, options?) {
  const { spaces } = await check(world, peer)
  const parent = [...spaces.values()].find(({ docs }) => docs.has(fields.parent))?.docs.get(fields.parent)
  // A forger may have replaced the parent's rules with some that have no such child.
  const refusals = parent && !createRule(parent, type) ? [...REFUSALS, 'NO_CHILD_RULES'] : REFUSALS
  return write(world, peer, (store) => store.add(type, { uid: peer.uid, trail: [], ...fields }, options), refusals)
}

export const edit = (world: World, peer: Peer, hash, update, match = {}) =>
  write(world, peer, (store) => store.edit(peer.uid, { hash, ...match }, update))

const erasable = (world: World, rules) => (world.hasErases ? withErase(world.dice, rules) : rules)

/** Adds a child that shares its parent's space. */
async function addChild(world: World, peer: Peer, type, parent, fields = {}) {
  const word = world.hasErases && `w${hex(world.dice.bytes(8))}`
  const hash = await add(world, peer, type, { parent, share: { ref: 'parent' }, ...fields, ...(word && { word }) })
  if (hash && word) world.words.set(hash, word)
  return hash
}

const textOf = (world: World) =>
  world.format === 2 && { secret: TEXT, text: 'one 🪨 two', items: [{ n: 1 }, { n: 2 }, { n: 2 }] }

export async function openRoom(world: World, peer: Peer, odds = 0.85) {
  const { dice } = world
  const invited = dice.shuffled(world.people).filter(({ uid }) => uid === peer.uid || dice.chance(odds))
  const members = invited.map(({ uid }) => ({ userId: bytes(uid), role: dice.pick(['admin', 'admin', ...ROLES]) }))
  const share = dice.chance(0.1) ? { share: { users: { [dice.pick(world.people).uid]: { license: 'any' } } } } : {}
  world.room = await add(
    world,
    peer,
    'room',
    {
      members,
      moderators: [someone(world)],
      count: 0,
      write: world.format === 2 ? erasable(world, widerRules(dice, roomRules())) : roomRules(),
      ...share,
      ...textOf(world),
    },
    { sealed: world.kind === 'sealed' },
  )
}

/** In a sealed room, a removal that has content mints at once, and a bare one leaves that to the next write. */
export const remove = (
  world: World,
  peer: Peer,
  userId = someone(world),
  isBare = world.format === 2 && world.dice.chance(0.6),
) =>
  edit(world, peer, world.room, {
    $pull: { members: { userId } },
    ...(!isBare && { $push: { trail: world.dice.below(1000) } }),
  })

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
    if (doc.type === 'room' && world.format === 2) widerRules(dice, rules)
    await edit(world, peer, doc.id, {
      $set: dice.chance(0.5)
        ? { write: doc.format === 2 ? erasable(world, rules) : rules }
        : { [field]: [someone(world)] },
    })
  },
  post(world, peer) {
    const write = noteRules(world.dice.pick(['any', ['uid', '^helpers']]))
    return addChild(world, peer, 'note', world.room, {
      helpers: [someone(world)],
      write: erasable(world, write),
      ...textOf(world),
    })
  },
  async reply(world, peer, note?: string) {
    note ??= (await someDocument(world, peer, 'note'))?.id
    if (note) await addChild(world, peer, 'reply', note)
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
      ? add(world, peer, 'file', { parent: world.room, share }, { sealed: false })
      : add(world, peer, 'board', { share, write: boardRules })
  },
}

/** What only format 2 has. */
export const newWrites = {
  leave: (world, peer) => remove(world, peer, bytes(peer.uid), true),
  reorderRoles(world, peer) {
    const roleHierarchy = world.dice.shuffled(ROLES).slice(world.dice.pick([0, 0, 1]))
    const author = world.dice.chance(0.7) ? world.devices[0] : peer
    return write(world, author, (store) => store.edit(author.uid, { hash: world.room }, {}, { roleHierarchy }))
  },
  shareWithUser(world, peer) {
    const users = world.dice.chance(0.6) ? { [hex(someone(world))]: { license: 'any' } } : {}
    return edit(world, peer, world.room, { $set: { share: { users } } })
  },
  /** A linked child with readers of its own, which is sealed if the room is. */
  confide(world, peer) {
    const { uid } = world.dice.pick(world.people.filter((each) => each.uid !== peer.uid))
    return add(world, peer, 'file', { parent: world.room, share: { users: { [uid]: {} } } })
  },
  /** Takes its turn at once. */
  heal: (_, peer) => peer.store.replica.healed({ now: true }),
  async completeCuts(world, peer) {
    await world.network.exchange(peer, world.relay)
    if (!peer.isReleased && (await peer.store.replica.completeCuts())) world.reached('completed cuts')
  },
  async upgrade(world) {
    const peer = world.devices.find(({ isReleased }) => isReleased)
    if (!peer) return
    await peer.upgrade()
    await check(world, peer, { always: true })
    world.reached('upgrades')
  },
  /** A new device gets an identity's log from the relay, and comes in by the phrase alone. */
  async signIn(world, peer) {
    const log = (await world.relay.changes()).filter(({ space }) => hex(space) === peer.uid)
    if (world.devices.length >= 9 || log.length === 0) return
    const device = Object.assign(await world.newPeer(`${peer.name}${world.devices.length}`), { uid: peer.uid })
    world.devices.push(device)
    await device.store.replica.intake({ from: 'carrier' }).offer(log)
    assert.ok(await recover(world, device), 'the phrase does not bring a device in')
    await world.network.exchange(device, world.relay)
    world.reached('devices that come in by the phrase')
  },
  async signOut(world, peer) {
    if (!peer.isReleased && (await manage(world, peer, (identity) => identity.retire(peer.uid))))
      world.signedOut.add(peer.uid)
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
  const call = (identity) =>
    peer.isReleased
      ? revokeAsReleased(peer, row.signerId, options)
      : identity.revoke(peer.uid, row.signerId, { force: true, ...options })
  if (row && (await manage(world, peer, call)))
    world.reached(peer.isReleased ? 'revocations without the marker' : 'revocations')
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
    const device = await world.newPeer(
      `${peer.name}${world.devices.length}`,
      world.format === 2 && world.dice.chance(0.25),
    )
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
