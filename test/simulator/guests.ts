// Invitations, honest and not: joins that race, come late, are backdated or reuse a code, and codes that thieves make.

import assert from 'node:assert/strict'
import { keyToBytes } from '../../crypto/bytes.js'
import { VarveError } from '../../core/errors.js'
import { InvitationKeys } from '../../core/format/changes/invitation-keys.js'
import { joinMessage } from '../../core/format/changes/invitation-terms.js'
import { PUSH } from '../../core/format/edits/steps.js'
import { check } from './checks.js'
import { sign, somePast, spread } from './forging.js'
import { REFUSALS, remove, setRole, write, writes } from './honest.js'
import { bytes, hex, id, type Peer } from './peer.js'
import { membersOf, tierOf } from './reference/rules.js'
import { invitationSecret } from './reference/sealing.js'
import { ROLES } from './schemas.js'
import type { World } from './world.js'

const DAY_MS = 86_400_000

/** A call that throws, as one that gives errors. */
const asWrite = (call) => (store) =>
  call(store).then(
    (hash) => [undefined, hash],
    (error) => (error instanceof VarveError ? [[error]] : Promise.reject(error)),
  )

function noteCode(world: World, keys: InvitationKeys) {
  world.codes.push({ keys, key: hex(keys.signer.publicKey), secret: invitationSecret(keys.secret, world.room) })
  return world.codes.at(-1)
}

export async function invite(world: World, peer: Peer, role = world.dice.pick(ROLES)) {
  const { dice } = world
  const terms = {
    role,
    uses: dice.pick([1, 1, 2, 5]),
    expires: peer.clock() + dice.pick([10_000, 7 * DAY_MS, 7 * DAY_MS, 2000 * DAY_MS]),
  }
  let code
  const create = async ({ invitations }) => {
    const made = await invitations.create(peer.uid, world.room, terms)
    code = noteCode(world, InvitationKeys.fromCode(made.code))
    return made.id
  }
  if (!peer.isReleased) await write(world, peer, asWrite(create))
  return code
}

const guestsIn = (view, room) => {
  const { root, invitations } = view.spaces.get(room)
  return root
    ? membersOf(root)
        .map(({ userId }) => userId)
        .filter((uid) => invitations.some(({ guests }) => guests.includes(uid)))
    : []
}

/** Whether the reference finds an invitation open on a peer. */
function isOpenOn({ view, clock }: Peer, room: string, key: string) {
  const space = view.spaces.get(room)
  const found = !space?.root?.isErased && space?.invitations.find((each) => each.key === key)
  if (!found || found.closed || found.guests.length >= found.uses || clock() >= found.expires) return false
  return view.identities.get(found.inviter)?.roleOf(found.signer) === 'device'
}

/** A guest pulls the room with a code, if the host finds that open, and signs a join. */
async function signJoin(world: World, guest: Peer, host: Peer, { keys, key }) {
  await check(world, host)
  const isOpen = (await host.store.replica.invitation(id(world.room), id(key)))?.isOpen ?? false
  assert.equal(
    isOpen,
    isOpenOn(host, world.room, key),
    `${host.name}: an invitation's state differs from the reference`,
  )
  if (!isOpen || guest.isReleased) return
  const spaces = [id(world.room), ...(await host.store.replica.identitiesOf(id(world.room)))]
  const changes = (await host.changes()).filter(({ space }) => spaces.includes(space))
  await guest.store.replica.intake({ from: 'carrier' }).offer(changes, await host.store.replica.vouchers(changes))
  const [errors, join] = await asWrite(({ replica }) => replica.signJoin(id(guest.uid), keys))(guest.store)
  assert.ok(!errors || REFUSALS.includes(errors[0].code), `${guest.name}: ${errors}`)
  await world.clock.rest()
  if (join) world.noteOrigin(guest, world.note(join))
  return join
}

/**
 * Whether a guest is out by a decision that counts: their removal, or a close that had not seen their join. A late join
 * can bring such a decision forward, or make it count, but never one by someone who outranked it all along.
 */
function isDecidedOut({ log, root, rows, removals, invitations }, uid: string, late) {
  const closes = log.changes
    .filter(({ join, author }) => join && author === uid)
    .flatMap(({ join, id }) => {
      const { closedBy } = invitations.find((each) => each.id === join[0]) ?? {}
      return closedBy && !log.past(closedBy).has(id) ? [closedBy] : []
    })
  const decisions = [...closes, ...[...removals].flatMap(([change, uids]) => (uids.includes(uid) ? [change] : []))]
  const tier = tierOf(root, late.steps[0][2][0].role)
  const wasNoHigher = (author) => rows.some((row) => row.userId === author && tierOf(root, row.role) >= tier)
  return decisions.some(({ join, author }) => !join && author !== root.owner && wasNoHigher(author))
}

/** A guest offers a join. An outsider's is taken only while its invitation is open there, and pushes out no guest. */
async function bring(world: World, guest: Peer, host: Peer, join) {
  const { room, network } = world
  if (host.isReleased || !(await network.connect(guest, host))) return false
  const [before, change] = [await check(world, host), world.note(join)]
  if (!before.spaces.has(room) || before.verdicts.has(change.id)) return false
  const mayBring = isOpenOn(host, room, change.join[1]) || before.mayRead(guest.uid, room)
  const intake = host.store.replica.intake({ from: { uid: id(guest.uid) } })
  await intake.offer([join])
  intake.close()
  const after = await check(world, host)
  if (!after.verdicts.has(change.id)) return (world.reached('joins that are not taken'), false)
  const fail = (what) =>
    assert.fail(`${host.name}: the join ${change.id.slice(0, 6)} ${what}\n${world.describe(after, room)}`)
  if (!mayBring) fail('is taken by an invitation that is not open')
  const earlier = guestsIn(before, room).filter((uid) => uid !== guest.uid)
  for (const uid of earlier.filter((each) => !guestsIn(after, room).includes(each))) {
    if (!isDecidedOut(after.spaces.get(room), uid, change)) fail('pushes out an earlier guest')
    world.reached('late joins that bring a decision forward')
  }
  world.reached(earlier.length > 0 ? 'joins that leave earlier guests in' : 'first joins')
  await guest.store.replica.intake({ from: 'carrier' }).offer([join])
  return true
}

async function someOutsiders(world: World) {
  const { root } = (await check(world, world.relay)).spaces.get(world.room) ?? {}
  const isOutside = ({ uid }) => !root || !membersOf(root).some(({ userId }) => userId === uid)
  return world.dice.shuffled(world.devices.filter(isOutside))
}

const someHost = ({ dice, relay, devices }: World) => dice.pick([relay, relay, devices[0], dice.pick(devices)])
const someCode = ({ dice, codes }: World) => dice.pick([codes.at(-1), dice.pick(codes)])

async function join(world: World, guest: Peer, host: Peer, code) {
  const signed = await signJoin(world, guest, host, code)
  return Boolean(signed) && bring(world, guest, host, signed)
}

async function close(world: World, peer: Peer, choose) {
  const found = choose((await check(world, peer)).spaces.get(world.room)?.invitations ?? [])
  if (found)
    await write(
      world,
      peer,
      asWrite((store) => store.invitations.close(peer.uid, found.id)),
    )
}

export const invitations = {
  async invite(world, peer) {
    const inviter = world.dice.pick([peer, world.devices[0]])
    if ((await invite(world, inviter)) && world.dice.chance(0.7)) await world.network.exchange(inviter, world.relay)
  },

  async join(world) {
    const [[guest], host, code] = [await someOutsiders(world), someHost(world), someCode(world)]
    if (!guest || !code || guest === host) return
    if (world.dice.chance(0.65)) return join(world, guest, host, code)
    const signed = await signJoin(world, guest, host, code)
    if (signed) world.lateJoins.push([guest, signed])
  },

  async joinLate(world) {
    const [[guest, signed] = [], host] = [world.dice.pick(world.lateJoins), someHost(world)]
    if (guest && guest !== host && (await bring(world, guest, host, signed))) world.reached('late joins')
  },

  close: (world, peer) => close(world, peer, world.dice.pick),

  /** Anyone who has had a code uses it: again, on any past, at any time, and perhaps for another role. */
  async forgeJoin(world, peer) {
    const { dice } = world
    const [guest, code] = [dice.pick([peer, ...(await someOutsiders(world))]), someCode(world)]
    const holder = guest.isReleased || !(await check(world, guest)).spaces.has(world.room) ? world.relay : guest
    const log = (await check(world, holder)).spaces.get(world.room)?.log
    const made = code && log?.changes.find((change) => change.invite?.key === code.key)
    if (!made || guest.isReleased) return
    const signature = await code.keys.signer.sign(joinMessage(id(world.room), id(made.id), id(guest.uid)))
    const member = { userId: bytes(guest.uid), role: dice.chance(0.9) ? made.invite.role : dice.pick(ROLES) }
    const terms = {
      kind: 'edit',
      steps: [[PUSH, ['members'], [member]]],
      join: [bytes(made.id), bytes(code.key), signature],
    }
    const deps = dice.chance(0.6) ? [id(made.id)] : somePast(world, log)
    const signed = await sign(world, log, { uid: guest.uid, signer: await guest.signer('device') }, terms, {
      control: true,
      deps,
    })
    const host = someHost(world)
    if (host !== guest && (await bring(world, guest, host, signed))) world.reached('forged joins that are taken')
    else if (holder === guest && dice.chance(0.5)) await spread(world, guest, signed)
  },

  /** With a stolen key, or with one's own on a past where one had the right. */
  async forgeInvite(world, peer) {
    const { dice } = world
    const log = (await check(world, peer)).spaces.get(world.room)?.log
    if (!log) return
    const stolen = dice.pick(world.loot.filter(({ role }) => role === 'device'))
    const { keys } = noteCode(world, new InvitationKeys(id(world.room), dice.bytes(20)))
    const [key, sealing] = [keyToBytes(keys.signer.publicKey), (await keys.sealer()).publicKey]
    const invite = {
      key,
      sealing,
      role: dice.pick(ROLES),
      uses: 3,
      expires: world.now() + 2000 * DAY_MS,
      label: keys.sealLabel(''),
    }
    const signing = stolen ?? { uid: peer.uid, signer: await peer.signer('device') }
    await spread(world, peer, await sign(world, log, signing, { kind: 'edit', steps: [], invite }, { control: true }))
    if (stolen) world.reached("stolen devices' invitations")
  },
}

/** Turns of events that chance would seldom bring. */
export const guestScenes = {
  /** Two use one code, each at a host that has not heard of the other. */
  async race(world) {
    const [[owner], guests] = [world.devices, (await someOutsiders(world)).slice(0, 2)]
    const code = guests.length === 2 && !guests.includes(owner) && (await invite(world, owner))
    if (!code) return
    await world.network.exchange(owner, world.relay)
    const joined = [await join(world, guests[0], owner, code), await join(world, guests[1], world.relay, code)]
    if (joined.every(Boolean)) world.reached('joins that race')
  },

  /** A guest comes in as an admin, and removes a member who has been writing and admitting meanwhile. */
  async guestRemoves(world) {
    const { dice, network, relay, devices } = world
    const [[guest], member] = [await someOutsiders(world), dice.pick(devices.slice(1))]
    const code = guest && guest.uid !== member.uid && (await invite(world, devices[0], 'admin'))
    if (!code) return
    await network.exchange(devices[0], relay)
    await writes.post(world, member)
    await dice.pick([writes.admit, writes.stepDown, writes.touch])(world, member)
    if (!(await join(world, guest, relay, code))) return
    await guest.store.replica.healed({ now: true })
    await remove(world, guest, bytes(member.uid), true)
    await network.exchange(guest, member)
    await check(world, member)
  },

  /** A guest closes an invitation, unaware of a rival's join. Then their own join by an older one comes, and ranks first. */
  async closeThenJoinLate(world) {
    const { network, relay, devices } = world
    const [[owner], [rival, guest]] = [devices, await someOutsiders(world)]
    if (!guest) return
    const [older, newer] = [await invite(world, owner, 'admin'), await invite(world, owner, 'admin')]
    await network.exchange(owner, relay)
    const late = await signJoin(world, guest, relay, older)
    if (!late || !(await join(world, rival, relay, newer))) return
    world.waited += 2000
    if (!(await join(world, guest, owner, newer))) return
    await close(world, guest, (all) => all.at(-1))
    for (const peer of [guest, relay]) await network.exchange(owner, peer)
    await bring(world, guest, relay, late)
  },

  /** An editor makes themselves an admin and closes an invitation, whose guest outranked them before that. */
  async riseAndClose(world) {
    const { dice, network, relay, devices } = world
    const [[guest], editor] = [await someOutsiders(world), dice.pick(devices.slice(1))]
    await setRole(world, devices[0], bytes(editor.uid), 'editor')
    const code = guest && guest.uid !== editor.uid && (await invite(world, devices[0], 'admin'))
    if (!code) return
    await network.exchange(devices[0], editor)
    await setRole(world, editor, bytes(editor.uid), 'admin')
    await network.exchange(editor, relay)
    await join(world, guest, relay, code)
    await close(world, editor, (all) => all.at(-1))
    await network.exchange(editor, relay)
    await check(world, editor)
  },
}
