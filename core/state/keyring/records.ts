// The records about keyrings. None holds a key.

import { keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import { sha256Id } from '../../../crypto/hash.js'
import { ownUids } from '../keys/device-keys.js'
import { openSpace, type Space } from '../spaces/space.js'
import { countKey, PREFIX, type RecordKey } from '../transactions/record-keys.js'
import { Transaction, type Guard } from '../transactions/transaction.js'
import { KeyMemory } from './memory.js'

/** A mint, a handover or a void admission, and whether it counts. */
export function keyEventKey(space: Id, index: number | undefined): RecordKey<[id: Id, counts: boolean]> {
  return PREFIX.keyEvent + space + (index === undefined ? '' : countKey(index))
}

/** Changes whenever a space's keys or readers may have. */
export function ringStampKey(space: Id): RecordKey<Key> {
  return PREFIX.ringStamp + space
}

/** Marks a key that content is sealed under. */
export function sealedUnderKey(space: Id, key: Id | ''): RecordKey<true> {
  return PREFIX.sealedUnder + space + key
}

/** The log index from which the content under a key is rendered as locked. */
export function lockedKey(space: Id | '', key: Id | ''): RecordKey<number> {
  return PREFIX.locked + space + key
}

/** Marks a held change whose content is not. */
export function missingKey(space: Id | '', change: Id | ''): RecordKey<true> {
  return PREFIX.missing + space + change
}

/** Marks a change of an identity that an entry names, and that was not held then. */
export function soughtKey(change: Id): RecordKey<true> {
  return PREFIX.sought + change
}

/** Marks a space that this device has left, with the log index below which content has yet to be dropped. */
export function forgottenKey(space: Id): RecordKey<number> {
  return PREFIX.forgotten + space
}

export async function isForgotten({ scope, id, format }: Space): Promise<boolean> {
  return format === 2 && (await scope.get(forgottenKey(id))) !== undefined
}

/** Marks a sealed space, or an identity, that this device must look at. A `waiting` identity has marked its spaces. */
export function dueKey(id: Id | ''): RecordKey<true | 'waiting'> {
  return PREFIX.due + id
}

/**
 * A store has this once a device with keys has met a keyring there, so a relay never does. Its stamp changes with any
 * identity's log: one read then tells a writer that none of thousands of readers has revoked a device.
 */
export const SEALING_GUARD: RecordKey<Guard & { stamp: Key }> = PREFIX.sealingGuard

export function nextStamp(stamp: Key | undefined, news: Key): Key {
  return sha256Id(keyToBytes((stamp ?? '') + news))
}

export async function sealingStamp(transaction: Transaction): Promise<Key | undefined> {
  return (await transaction.scope(SEALING_GUARD)).guard?.stamp
}

/** Notes that an identity's log, or this device's keys, have changed. With `start`, even if nothing was sealed so far. */
export async function restamp(transaction: Transaction, news: Key, start = false): Promise<void> {
  const scope = await transaction.scope(SEALING_GUARD)
  if (scope.guard || start)
    scope.touch({ revision: scope.guard?.revision ?? 0, stamp: nextStamp(scope.guard?.stamp, news) })
}

/** Call where this device may come to need keys. */
export async function startSealing(transaction: Transaction): Promise<void> {
  if (await sealingStamp(transaction)) return
  const uids = await ownUids(transaction)
  if (uids.size > 0) await restamp(transaction, [...uids].join(''), true)
}

/** The mark is stored with its cause, so healing goes on after a crash. */
export async function markDue(transaction: Transaction, id: Id): Promise<void> {
  if (!(await sealingStamp(transaction))) return
  ;(await openSpace(transaction, id)).scope.put(dueKey(id), true)
  transaction.environment.service(KeyMemory).onDue?.()
}
