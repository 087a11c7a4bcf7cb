// The ordering rule, made incremental: finds the part of a space that new facts can move, and places only that again.

import type { Id } from '../../../crypto/bytes.js'
import type { Authority } from '../../rules/access/authority.js'
import { doubts, joinOf, keptBy, place } from '../../rules/order/place.js'
import { counts, type Held, type Move } from '../../rules/order/placement.js'
import { applyUndo, undoFor } from '../../rules/order/undo.js'
import { noteInvitations } from '../../state/audience/invitations.js'
import { authorityKey, loadAuthorities } from '../../state/audience/stored-authority.js'
import {
  changedReaders,
  identityOfKey,
  noteIdentities,
  noteVoidAdmission,
  readerKey,
  updateAudience,
  type Reader,
} from '../../state/audience/tokens.js'
import { doubtsKey } from '../../state/keys/writers.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { METERED_PAGE, type Space } from '../../state/spaces/space.js'
import { epochKey, resumeAt, type Epoch } from './epochs.js'

/**
 * The shortest end of the log that starts at `from` or before, and whose control changes all have the rest of the log
 * in their past. The rest then keeps its order and its verdicts, whatever happens in the region.
 */
async function closedRegion(space: Space, from: number): Promise<Held[]> {
  let region: Held[] = []
  for (let start = space.length; from < start;) {
    const page: Held[] = []
    for (let at = from; at < start; at += METERED_PAGE) {
      for (const change of await space.slice(at, Math.min(at + METERED_PAGE, start))) page.push(space.keep(change))
    }
    region = page.concat(region)
    start = from
    for (const change of page) if (change.control) from = Math.min(from, change.floor!)
  }
  await loadOperations(space.transaction.environment, region)
  return region
}

/** As `closedRegion`, and back to every cut change that one of its control changes may make count. */
async function findRegion(space: Space): Promise<Held[]> {
  for (let from = space.unsettled; ;) {
    const region = await closedRegion(space, from)
    const controls = region.filter((change) => change.control)
    if (controls.length === 0) return region
    const start = (from = region[0]!.index)
    const kept = await space.load([...new Set(controls.flatMap(keptBy))])
    const sparing = new Set(kept.flatMap((change) => (change?.fault === 'cut' ? change.signer : [])))
    const cutSigners = new Set(controls.flatMap((control) => (control.fault === 'cut' ? control.signer : [])))
    for (const { signer, fault, first } of (await space.scope.get(doubtsKey(space.id))) ?? []) {
      if (fault !== 'cut' || (!sparing.has(signer) && controls.every((control) => doubts(control, signer)))) continue
      // Precedence cannot tell when a cut control change would have been chosen, so only the whole log can.
      from = Math.min(from, cutSigners.has(signer) ? 0 : first)
    }
    // Nor can it tell when a guest who has been here before could have joined.
    const guests = controls.filter(joinOf).map(({ author }) => identityOfKey(space.id, author))
    if ((await space.scope.getMany(guests)).some((named) => named! < start)) from = 0
    if (from === start) return region
  }
}

/** Takes back every epoch from `first` on. Gives whom each had let in. */
async function rewind(space: Space, first: number): Promise<Id[][]> {
  const { scope } = space
  const keys = Array.from({ length: space.record!.epoch - first }, (_, i) => epochKey(space.id, first + i))
  const epochs = await scope.getMany(keys)
  for (const [i, epoch] of [...epochs.entries()].reverse()) {
    scope.put(keys[i]!, undefined)
    for (const [uid, was] of epoch!.readers) scope.put(readerKey(uid, space.id), was ?? undefined)
    if (!epoch!.altered) continue
    const key = authorityKey(epoch!.altered[0])
    scope.put(key, applyUndo(await scope.get(key), epoch!.altered[1]) as Authority | undefined)
  }
  return epochs.map((epoch) => epoch!.readers.flatMap(([uid, was]) => (was ? [] : uid)))
}

/** Places what is unsettled in a space, and updates its authority and tokens. Gives the changes that moved. */
export async function reorder(space: Space): Promise<Move[]> {
  const { scope, placed } = space
  const added = space.unsettled >= space.stored && space.appended.slice(space.unsettled - space.stored)
  // Most often, nothing is unsettled but new data changes.
  const region =
    added && added.every(({ control, operation }) => operation && !control) ? added : await findRegion(space)
  const before = region.filter((change) => change.index < placed).map((change) => ({ ...change }))
  const open = space.record!.epoch
  const first = region.reduce((min, change) => (change.index < placed ? Math.min(min, change.epoch) : min), open)
  const admitted = first < open ? await rewind(space, first) : []
  const authorities = await loadAuthorities(
    space,
    region.map((change) => change.target),
    region[0]!.index,
  )
  const hasControl = region.some((change) => change.control)
  const [precedence, record] = await resumeAt(space, hasControl ? first : 0)

  const epochs: (Omit<Epoch, 'readers'> & { readers: [Id, Reader][]; index: number })[] = []
  place(region, authorities, { epoch: first, precedence }, ({ control, precedence, altered }) => {
    if (!altered) return void epochs.push({ ...record(precedence), readers: [], index: control.index })
    const { before, after } = altered
    const readers = after.id === space.id && !space.isIdentity ? changedReaders(before, after, control.id) : []
    epochs.push({ ...record(precedence), readers, index: control.index, altered: [after.id, undoFor(before, after)] })
    scope.put(authorityKey(after.id), after)
  })

  for (const [i, { readers, index, ...epoch }] of epochs.entries()) {
    const uids = readers.map(([uid]) => uid)
    const was = await scope.getMany(uids.map((uid) => readerKey(uid, space.id)))
    for (const [uid, reader] of readers) scope.put(readerKey(uid, space.id), reader)
    await noteIdentities(space, uids, index)
    scope.put(epochKey(space.id, first + i), { ...epoch, readers: uids.map((uid, n) => [uid, was[n] ?? null]) })
  }
  if (hasControl) {
    space.update({ epoch: first + epochs.length })
    if (!space.isIdentity) updateAudience(space, authorities.documents.get(space.id))
  }
  space.unsettled = Infinity
  space.placed = space.length

  const moves: Move[] = []
  region.forEach((change, i) => {
    const old = before[i]!
    if (change.index >= placed || counts(old) !== counts(change)) change.turn = space.record!.revision + 1
    if (change.index >= placed) return void moves.push({ change, was: undefined })
    const moved = old.epoch !== change.epoch || counts(old) !== counts(change)
    if (moved) moves.push({ change, was: { epoch: old.epoch, counted: counts(old) } })
    if (moved || old.status !== change.status || old.role !== change.role || old.reason !== change.reason) {
      space.moved.add(change)
    }
  })
  if (space.moved.size > 0) scope.touch()
  if (hasControl && space.format === 2) {
    await noteInvitations(space, region, moves)
    for (const old of before)
      if (old.control && counts(old)) await noteVoidAdmission(space, old.author, admitted[old.epoch - first] ?? [])
  }
  return moves
}
