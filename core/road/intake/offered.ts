// A change from elsewhere, on its way in. Its body is read only once it is to be placed.

import type { Id } from '../../../crypto/bytes.js'
import { verifyMany } from '../../../crypto/verify-many.js'
import { messageOf } from '../../errors.js'
import { parentsOf, type Change } from '../../format/changes/change.js'
import { signedMessage } from '../../format/changes/parse-change.js'
import { decodedWeight, excessOf, MAX_WEIGHT } from '../../format/changes/limits.js'
import type { Operation } from '../../format/changes/operation.js'
import { parseOperation } from '../../format/changes/parse-operation.js'
import type { Rejection } from '../../ports/replica.js'

/** A change whose signature has been checked. */
export interface Offered {
  change: Change
  /** About how much memory its body takes once decoded. */
  weight: number
  /** The Merkle path that came with it, if one did. */
  path: Uint8Array | undefined
}

export function rejection({ id, space }: Change, kind: Rejection['kind'], reason: string): Rejection {
  return { id, space, kind, reason }
}

/** @param strict One bad signature ends the source's connection, so no time is spent on doubtful ones after it. */
export async function verified(
  changes: readonly Change[],
  paths: ReadonlyMap<Id, Uint8Array>,
  strict: boolean,
): Promise<{ offered: Offered[]; rejected: Rejection[] }> {
  const byId = new Map<Id, Change>()
  // Of two copies, one may lack its content.
  for (const change of changes)
    if (change.payload.length >= (byId.get(change.id)?.payload.length ?? 0)) byId.set(change.id, change)
  const distinct = [...byId.values()]
  const genuine = await verifyMany(distinct.map(signedMessage), strict)
  const offered: Offered[] = []
  const rejected: Rejection[] = []
  distinct.forEach((change, i) => {
    if (genuine[i]) offered.push({ change, weight: decodedWeight(change), path: paths.get(change.id) })
    else rejected.push(rejection(change, 'invalid', 'its signature is not genuine'))
  })
  return { offered, rejected }
}

/** A change's operation, or why it cannot be taken. What a backup holds was taken once, so no limit applies to it. */
export function decoded({ change, weight }: Offered, limited = true): Operation | Rejection {
  if (limited && weight > MAX_WEIGHT) return rejection(change, 'excess', 'its values would take too much memory')
  try {
    const operation = parseOperation(change)
    const excess = limited ? excessOf(change, operation) : undefined
    return excess === undefined ? operation : rejection(change, 'excess', excess)
  } catch (error) {
    return rejection(change, 'invalid', messageOf(error))
  }
}

export function bySpace(offered: readonly Offered[]): Map<Id, Offered[]> {
  const groups = new Map<Id, Offered[]>()
  for (const each of offered) if (!groups.get(each.change.space)?.push(each)) groups.set(each.change.space, [each])
  return groups
}

/** Runs of changes that are few enough to be in memory together, decoded. There is always one, if only an empty one. */
export function byWeight(offered: readonly Offered[]): Offered[][] {
  const runs: Offered[][] = [[]]
  let room = MAX_WEIGHT
  for (const each of offered) {
    if (each.weight > room && runs.at(-1)!.length > 0) {
      runs.push([])
      room = MAX_WEIGHT
    }
    runs.at(-1)!.push(each)
    room -= each.weight
  }
  return runs
}

/**
 * Calls `take` for each change whose parents are held or taken, parents first. `take` gives `true` if it took the
 * change, `false` if it never will, or something else to wait for, which `wake` then announces.
 */
export async function inOrder(
  offered: readonly Offered[],
  isHeld: (id: Id) => boolean,
  take: (each: Offered, wake: (id: Id) => void) => boolean | Id | Promise<boolean | Id>,
): Promise<void> {
  const blocked = new Map<Id, Offered[]>()
  const ready = offered.toReversed()
  const wake = (id: Id): void => {
    for (const each of blocked.get(id)?.reverse() ?? []) ready.push(each)
    blocked.delete(id)
  }
  for (let each; (each = ready.pop());) {
    const result = parentsOf(each.change).find((parent) => !isHeld(parent)) ?? take(each, wake)
    const outcome = result instanceof Promise ? await result : result
    if (outcome === true) wake(each.change.id)
    else if (outcome !== false && !blocked.get(outcome)?.push(each)) blocked.set(outcome, [each])
  }
}
