// Compares a peer with what the reference makes of the changes that it holds.

import assert from 'node:assert/strict'
import { heldFrom } from '../../core/rules/order/placement.js'
import { hex, id, type Peer } from './peer.js'
import { checkPromises } from './promises.js'
import { plain, readChange } from './reference/log.js'
import { reference } from './reference/reference.js'
import { TYPES } from './schemas.js'
import type { World } from './world.js'

const asSet = (rows) => rows.map((row) => JSON.stringify(plain(row))).sort()

export async function tablesOf({ store }: Peer) {
  const documents = (await Promise.all(TYPES.map((type) => store.query(type)))).flat()
  return plain({
    documents,
    members: await store.temporal('room_members'),
    signers: await store.temporal('identity_signers'),
  })
}

function checkTables(peer: Peer, view, tables) {
  const spaces = [...view.spaces]
  const documents = spaces.flatMap(([space]) => view.rendered(space))
  assert.deepEqual(asSet(tables.documents), asSet(documents), `${peer.name}: documents differ from the reference`)
  const members = spaces.flatMap(([, { rows }]) => rows)
  assert.deepEqual(asSet(tables.members), asSet(members), `${peer.name}: temporal rows differ from the reference`)
  const signers = tables.signers.map(({ pubkey, role, addedAt, removedAt }) => ({ pubkey, role, addedAt, removedAt }))
  const expected = [...view.identities.values()].flatMap(({ rows }) => rows)
  assert.deepEqual(asSet(signers), asSet(expected), `${peer.name}: signers differ from the reference`)
}

async function checkGate(world: World, peer: Peer, view) {
  const spaces = [...view.spaces.keys()]
  for (const { uid, name } of world.people) {
    const access = await peer.store.replica.access(id(uid), spaces.map(id))
    const [given, due] = [access.map(({ kind }) => kind === 'all'), spaces.map((space) => view.mayRead(uid, space))]
    assert.deepEqual(given, due, `${peer.name}: the gate differs from the reference for ${name}`)
  }
}

/** Counts the situations that the run has reached. */
function tally(world: World, before, view) {
  for (const [space, { order, verdicts, standings }] of view.spaces) {
    for (const [change, verdict] of verdicts) {
      const old = before?.verdicts.get(change)
      if (verdict !== 'valid') world.reached(verdict, change)
      if (verdict === 'void' && standings.get(change) === 'cut') world.reached('cut', change)
      if (old && old !== 'void' && verdict === 'void') world.reached('voided later', change)
      if (old === 'void' && verdict !== 'void') world.reached('revived', change)
    }
    const earlier = before?.spaces.get(space)?.order ?? []
    const kept = order.filter((change) => before?.verdicts.has(change.id))
    if (earlier.some((change, i) => change !== kept[i])) world.reached('reordered')
  }
}

/** Gives what the reference makes of the peer's log, having checked that the peer agrees. */
export async function check(world: World, peer: Peer, { always = false } = {}) {
  await world.network.rest?.()
  const length = (await peer.spaces()).reduce((sum, space) => sum + space.length, 0)
  if (!always && peer.view?.verdicts.size === length) return peer.view
  const entries = await peer.entries()
  const held = entries.map(({ id, header, payload }) => {
    if (!world.read.has(id)) world.read.set(id, readChange(Buffer.concat([header, payload])))
    return world.read.get(id)
  })
  const view = reference(held)
  const statuses = new Map()
  for (const [i, change] of held.entries()) {
    const due = view.verdicts.get(change.id)
    // Only `explain` tells what is unconfirmed, but it is too slow to ask about every change at every step.
    const explained = always || [due, peer.view?.verdicts.get(change.id)].includes('unconfirmed')
    const { status, reason } = explained ? await peer.store.explain(change.id) : heldFrom(entries[i])
    statuses.set(change.id, status)
    if (status === due) continue
    const why = reason ? ` (${reason})` : ''
    assert.fail(
      `${peer.name}: ${change.id.slice(0, 6)} is ${status}${why}, and ${due} in the reference\n${world.describe(view, change.space)}`,
    )
  }
  checkTables(peer, view, await tablesOf(peer))
  if (always || world.step % 4 === 0) await checkGate(world, peer, view)
  checkPromises(world, peer, view, statuses)
  assert.deepEqual(peer.warnings, [], `${peer.name}: the store warns`)
  tally(world, peer.view, view)
  world.reached('checks')
  return (peer.view = view)
}

/** Checks that each document's history is in the reference's order. */
export async function checkHistories(peer: Peer) {
  for (const [space, { docs }] of peer.view.spaces) {
    for (const { hash } of peer.view.rendered(space)) {
      const events = []
      for await (const event of peer.store.replay(hash)) events.push(hex(event.hash))
      assert.deepEqual(events, docs.get(hash).history, `${peer.name}: a history differs from the reference`)
    }
  }
}
