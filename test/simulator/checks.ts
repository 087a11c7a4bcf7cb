// Compares a peer with what the reference makes of the changes that it holds.

import assert from 'node:assert/strict'
import { envelopeOf } from '../../core/format/changes/change.js'
import { heldFrom } from '../../core/rules/order/placement.js'
import { checkErasure, overdueOn } from './erasure-checks.js'
import { hex, id, type Peer } from './peer.js'
import { checkPromises } from './promises.js'
import { plain } from './reference/log.js'
import { reference } from './reference/reference.js'
import { openContent } from './reference/sealing.js'
import { keysOf } from './secrecy.js'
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

function checkTables(world: World, peer: Peer, view, tables) {
  const spaces = [...view.spaces]
  const documents = spaces.flatMap(([space]) => view.rendered(space))
  const same = (what, given, due) => {
    const [a, b] = [asSet(given), asSet(due)]
    if (a.join() === b.join()) return
    const [extra, lacking] = [a.filter((row) => !b.includes(row)), b.filter((row) => !a.includes(row))]
    const logs = spaces.filter(([, { log }]) =>
      log.changes.some(({ id }) => [...extra, ...lacking].join().includes(id)),
    )
    const rows = `it has ${extra.join('\n')}\nand not ${lacking.join('\n')}`.replace(/([0-9a-f]{6})[0-9a-f]{58}/g, '$1')
    assert.fail(
      [
        `${peer.name}: ${what} differ from the reference`,
        rows,
        ...logs.map(([hash]) => world.describe(view, hash)),
      ].join('\n'),
    )
  }
  same('documents', tables.documents, documents)
  const members = spaces.flatMap(([, { rows, root }]) =>
    root?.isUnopened || root?.isErased ? [] : (root?.rows ?? rows),
  )
  same('temporal rows', tables.members, members)
  const signers = tables.signers.map(({ pubkey, role, addedAt, removedAt }) => ({ pubkey, role, addedAt, removedAt }))
  const expected = [...view.identities.values()].flatMap(({ rows }) => rows)
  same('signers', signers, expected)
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

/** A store warns only of what has truly befallen it. */
function checkWarnings(world: World, peer: Peer) {
  for (const { code, message } of peer.warnings.splice(0)) {
    const isDue = {
      FALSE_KEY: world.liars.has(message.slice(0, 64)),
      KEYS_HELD_BACK: world.kind === 'sealed',
      CUT_INCOMPLETE: world.format === 2,
      INVITATIONS_ENDED: world.codes.length > 0,
    }[code]
    assert.ok(isDue, `${peer.name}: the store warns of ${code}: ${message}`)
    world.reached(`warnings of ${code}`)
  }
}

/**
 * Gives what the reference makes of the peer's log, having checked that the peer agrees. A step moves the stores' clocks
 * and fires no timer, so the sweeper is told to look at its clock, unless it is to be `unaided`.
 */
export async function check(world: World, peer: Peer, { always = false, unaided = false } = {}) {
  await world.clock.rest()
  if (peer.graces.size > 0 && !unaided) await peer.store.internals.healer.sweeper.settled()
  const commits = peer.commits.length
  const state = () => `${commits} ${overdueOn(peer).length}`
  if (!always && peer.checkedAt === state()) return peer.view
  const entries = await peer.entries()
  const held = entries.map((entry) => world.note(entry))
  assert.ok(
    !peer.isReleased || held.every(({ format }) => format === 1),
    `${peer.name} is released, and holds format 2`,
  )
  const missing = new Set(held.filter(({ carries }, i) => carries && envelopeOf(entries[i]).missing > 0))
  const keys = keysOf(world, peer, held)
  const contentOf = (change) => (missing.has(change) ? undefined : openContent(change, keys))
  const view = Object.assign(reference(held, contentOf), { missing, keys, statuses: new Map() })
  if (missing.size > 0) world.reached('missing content')
  const { statuses } = view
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
  checkTables(world, peer, view, await tablesOf(peer))
  if (always || world.step % 4 === 0) await checkGate(world, peer, view)
  checkPromises(world, peer, view, statuses)
  if (world.hasErases) await checkErasure(world, peer, view, always)
  checkWarnings(world, peer)
  tally(world, peer.view, view)
  world.reached('checks')
  peer.checkedAt = state()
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
