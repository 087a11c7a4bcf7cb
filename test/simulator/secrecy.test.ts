// The edges of P8's limits, in stories that are told step by step.

import { expect, test } from 'vitest'
import { check } from './checks.js'
import { edit, openRoom, remove, setRole } from './honest.js'
import { attacks } from './hostile.js'
import { bytes } from './peer.js'
import { checkSecrecy } from './secrecy.js'
import { World } from './world.js'

test('a member whose removal is void for a while is let in, unseen by the owner who pins it', async () => {
  const world = new World(2, 'sealed', false, () => {})
  try {
    await world.populate(false)
    const { devices, network, relay } = world
    const [owner, admin, minter, member] = devices
    const write = (peer) => edit(world, peer, world.room, { $push: { trail: 1 } })
    await openRoom(world, owner, 1)
    await setRole(world, owner, bytes(admin.uid), 'admin')
    await setRole(world, owner, bytes(minter.uid), 'admin')
    await setRole(world, owner, bytes(member.uid), 'member')
    for (const peer of [...devices, owner]) await network.exchange(peer, relay)
    await owner.store.replica.healed({ now: true })
    for (const peer of devices) await network.exchange(peer, relay)

    await check(world, relay)
    await remove(world, admin, bytes(member.uid), true)
    await network.exchange(admin, minter)
    await write(minter)
    for (const peer of [owner, admin]) await network.exchange(minter, peer)
    await setRole(world, owner, bytes(minter.uid), 'editor')
    checkSecrecy(world)
    expect(world.counts['P8: within the limit "let in unseen"']).toBeUndefined()

    await attacks.cutOwnPast(world, admin)
    await write(admin)
    checkSecrecy(world)
    expect(world.counts['P8: within the limit "let in unseen"']).toBe(2)
  } finally {
    await world.close()
  }
})
