// The promises, asserted on the engine's own verdicts. They would fail even if the engine and the reference agreed.

import assert from 'node:assert/strict'
import type { Peer } from './peer.js'
import type { World } from './world.js'

const short = (change) => change.id.slice(0, 6)

/** P4: nothing that a removal had not seen counts, unless another member's decision had seen it or let its author back. */
function checkRemovals(world: World, space, statuses, fail) {
  const { log, root, removals, outranked, outrankedInside, order, invitations } = space
  for (const [removal, uids] of removals) {
    for (const uid of uids) {
      if (uid === removal.author || uid === root.owner) continue
      // Everyone outranks a guest who has yet to join. That must not help them, unless they outranked the inviter.
      const hosts = invitations.filter(({ guests }) => guests.includes(removal.author))
      const isGuest = hosts.length === 1 && space.rows.filter(({ userId }) => userId === removal.author).length === 1
      const wasSenior = isGuest
        ? outrankedInside.has(`${uid}>${removal.author}`) ||
          uid === hosts[0].inviter ||
          outranked.has(`${uid}>${hosts[0].inviter}`)
        : outranked.has(`${uid}>${removal.author}`)
      if (removal.author !== root.owner && wasSenior) continue
      const after = order.slice(order.indexOf(removal) + 1).filter((change) => statuses.get(change.id) !== 'void')
      if (
        root.terms.share ||
        after.some((change) => change.control && JSON.stringify(change.steps ?? []).includes(uid))
      )
        continue
      const rivals = log.changes.filter(
        (each) => each.control && each.author !== uid && !log.past(each).has(removal.id),
      )
      // A removal may hit someone who came in unseen, by a join that outranked it. Without that it would remove nobody.
      const entry = order
        .slice(0, order.indexOf(removal))
        .findLast((each) => each.join && each.author === uid && statuses.get(each.id) !== 'void')
      for (const change of log.changes) {
        if (change.author !== uid || change === entry || rivals.some((rival) => log.past(rival).has(change.id)))
          continue
        if (statuses.get(change.id) !== 'void') fail(`P4: ${short(change)} counts after the removal ${short(removal)}`)
        world.reached('P4: change by a removed member', change.id)
        if (isGuest) world.reached('P4: change by a member whom a guest removed', change.id)
      }
    }
  }
}

/** P4: what a key signs after the last cut that anyone made for it is never plainly valid where it is known to be removed. */
function checkRemovedKeys(world: World, view, space, statuses, fail) {
  for (const change of space.log.changes) {
    if (!(world.forgedAt.get(change.id) > world.lastCutAt.get(change.author))) continue
    if (view.identities.get(change.author)?.roleOf(change.signer)) continue
    if (statuses.get(change.id) === 'valid') fail(`P4: ${short(change)} is valid, and its key was removed`)
    world.reached('P4: change by a removed key', change.id)
  }
}

/**
 * P5: once the owner's decision has seen a change, no junior can turn its verdict, by forging or by cutting their own
 * keys. Nothing pins the owner's own past, so this holds while that is one line of decisions by keys that count.
 */
function checkPins(world: World, space, statuses, fail) {
  const { log, standings } = space
  const owners = log.changes.filter((change) => change.author === log.genesis.author)
  if (owners.some((change) => standings.get(change.id) !== 'good')) return
  for (const pin of owners.filter((change) => world.pins.has(change.id))) {
    const inLine = (change) => change === pin || log.past(pin).has(change.id) || log.past(change).has(pin.id)
    if (!owners.every((change) => !change.control || inLine(change))) continue
    if ([...log.past(pin)].some((change) => standings.get(change) === 'unlisted')) continue
    if (owners.some((change) => change.doubted && log.past(pin).has(change.id))) continue
    // To adopt a change is to add to the past, which its author may do.
    if (world.pins.get(pin.id).some(([change, , standing]) => standing === 'cut' && standings.get(change) !== 'cut'))
      continue
    for (const [change, counted] of world.pins.get(pin.id)) {
      if ((statuses.get(change) !== 'void') !== counted)
        fail(`P5: ${change.slice(0, 6)} has turned, though the owner's ${short(pin)} had seen it`)
      if (counted && standings.get(change) === 'cut') world.reached('P5: cut change that stays pinned', change)
    }
  }
}

/** P6: no change leaves the log, and the app has been told of each that does not count, unless it is erased. */
function checkNothingLost(peer: Peer, view, statuses) {
  for (const change of [...peer.acknowledged, ...(peer.view?.verdicts.keys() ?? [])]) {
    assert.ok(statuses.has(change), `${peer.name}: P6: ${change.slice(0, 6)} has left the log`)
  }
  for (const { log, erased } of view.spaces.values()) {
    for (const change of log.changes) {
      if (statuses.get(change.id) !== 'void') peer.told.delete(change.id)
      else if (erased.has(change)) continue
      else if (!['merge', 'keys'].includes(change.kind) && log.byId.get(change.target).kind === 'create') {
        assert.ok(peer.told.has(change.id), `${peer.name}: P6: no void event told of ${short(change)}`)
      }
    }
  }
}

export function checkPromises(world: World, peer: Peer, view, statuses) {
  for (const [hash, space] of view.spaces) {
    const fail = (message) => assert.fail(`${peer.name}: ${message}\n${world.describe(view, hash)}`)
    checkRemovals(world, space, statuses, fail)
    checkRemovedKeys(world, view, space, statuses, fail)
    checkPins(world, space, statuses, fail)
  }
  checkNothingLost(peer, view, statuses)
}

/** An honest write, a re-admission or a rotation among them, turns no verdict on what its author had seen. */
export function checkPastUnmoved(world: World, peer: Peer, before, after) {
  for (const [hash, { verdicts }] of before.spaces) {
    for (const [change, verdict] of verdicts) {
      if ((verdict === 'void') === (after.verdicts.get(change) === 'void')) continue
      assert.fail(
        `${peer.name}: its own write has turned ${change.slice(0, 6)}, which was ${verdict}\n${world.describe(after, hash)}`,
      )
    }
  }
}
