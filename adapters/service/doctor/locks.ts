// Brings a store and its rebuild to where both have opened all that they can, and compares what stays locked.

import { idToHex, keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import type { Storage } from '../../../core/ports/storage.js'
import { unlockPage } from '../../../core/road/seal/unlocking.js'
import type { Engine } from '../../../core/state/engine.js'
import { openSpace } from '../../../core/state/spaces/space.js'
import { PREFIX } from '../../../core/state/transactions/record-keys.js'
import { scanPages } from '../../../core/state/transactions/transaction.js'
import type { Problem } from './log-check.js'

/** Each is a space's id, and then a key's. */
async function locksOf(storage: Storage): Promise<Set<Key>> {
  const locks = new Set<Key>()
  for await (const page of scanPages(storage, PREFIX.locked)) for (const [key] of page) locks.add(key.slice(1))
  return locks
}

function spacesOf(locks: Set<Key>): Id[] {
  return [...new Set([...locks].map((lock) => lock.slice(0, 32) as Id))]
}

/** The part of healing that writes no change. */
export async function unlockAll(engine: Engine): Promise<void> {
  for (const id of spacesOf(await locksOf(engine.storage))) {
    for (let more = true; more;) more = await engine.write(async (each) => unlockPage(await openSpace(each, id)))
  }
}

/** The spaces of which the store shows more than its keystore can open. */
export async function differentlyLocked(actual: Storage, rebuilt: Storage): Promise<Problem[]> {
  const lost = await locksOf(rebuilt)
  for (const lock of await locksOf(actual)) lost.delete(lock)
  return spacesOf(lost).map((id) => ({
    kind: 'table',
    hash: keyToBytes(id),
    message: `the sealed space ${idToHex(id)}: this device's keys do not open all that it shows. Restore the key file first, or a repair locks that content`,
  }))
}
