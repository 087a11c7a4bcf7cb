// The edges of P8's limits, in stories that are told step by step.

import { expect, onTestFinished, test } from 'vitest'
import { check } from './checks.js'
import { smuggle } from './forging.js'
import { invite } from './guests.js'
import { edit, openRoom, remove, revoke, setRole } from './honest.js'
import { attacks } from './hostile.js'
import { bytes, hex } from './peer.js'
import { checkSecrecy } from './secrecy.js'
import { World } from './world.js'

/** A sealed room of an owner, two admins and a member, who all have its key. */
async function story() {
  const world = new World(2, 'sealed', false, () => {})
  onTestFinished(() => world.close())
  await world.populate(false)
  const { devices, network, relay } = world
  const [owner, admin, minter, member] = devices
  await openRoom(world, owner, 1)
  await setRole(world, owner, bytes(admin.uid), 'admin')
  await setRole(world, owner, bytes(minter.uid), 'admin')
  await setRole(world, owner, bytes(member.uid), 'member')
  for (const peer of [...devices, owner]) await network.exchange(peer, relay)
  await owner.store.replica.healed({ now: true })
  for (const peer of devices) await network.exchange(peer, relay)
  await check(world, relay)
  const write = (peer) => edit(world, peer, world.room, { $push: { trail: 1 } })
  /** Checks P8, and counts the writes that are opened by someone who was let in unseen. */
  const opened = () => {
    checkSecrecy(world)
    return world.counts['P8: within the limit "let in unseen"'] ?? 0
  }
  return { world, network, owner, admin, minter, member, write, opened }
}

async function linkedTo(world: World, peer) {
  const phone = Object.assign(await world.newPeer('phone'), { uid: peer.uid })
  world.devices.push(phone)
  const grant = await peer.store.identity.approveLink(peer.uid, await phone.store.identity.requestLink())
  await phone.store.identity.acceptLink(grant)
  await world.network.exchange(peer, phone)
  return phone
}

test('a member whose removal is void for a while is let in, unseen by the owner who pins it', async () => {
  const { world, network, owner, admin, minter, member, write, opened } = await story()
  await remove(world, admin, bytes(member.uid), true)
  await network.exchange(admin, minter)
  await write(minter)
  for (const peer of [owner, admin]) await network.exchange(minter, peer)
  await setRole(world, owner, bytes(minter.uid), 'editor')
  expect(opened()).toBe(0)

  await attacks.cutOwnPast(world, admin)
  await write(admin)
  expect(opened()).toBe(2)
})

test("a code whose inviter the writer has not seen is let in, though it has expired by the writer's clock", async () => {
  const { world, owner, admin, write, opened } = await story()
  const phone = await linkedTo(world, admin)
  expect(await invite(world, phone, 'member')).toBeDefined()
  await smuggle(phone, owner, world.room)
  world.waited = 4e11
  await write(owner)
  world.waited = 0
  const before = opened()

  await smuggle(owner, phone, world.room)
  await phone.store.replica.healed({ now: true })
  expect(opened()).toBe(before + 1)
})

test('a device whose revocation turns void is let in, though its identity has been removed by then', async () => {
  const { world, network, owner, admin, write, opened } = await story()
  const phone = await linkedTo(world, admin)
  await revoke(world, admin, hex((await phone.signer('device')).publicKey))
  await network.exchange(admin, owner)
  await write(owner)
  await remove(world, owner, bytes(admin.uid), true)
  await smuggle(owner, admin, world.room)
  expect(opened()).toBe(0)

  const { recoveryPhrase } = world.personOf(admin)
  await revoke(world, phone, hex((await admin.signer('manager')).publicKey), { recoveryPhrase })
  await smuggle(phone, admin, admin.uid)
  await admin.store.replica.healed({ now: true })
  expect(opened()).toBe(1)
})
