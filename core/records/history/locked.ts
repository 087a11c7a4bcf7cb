// What a device cannot show yet and why, and which of a sealed space's readers are still without its keys.

import { keyToBytes, type Bytes, type Id, type Key } from '../../../crypto/bytes.js'
import { envelopeOf, type Change } from '../../format/changes/change.js'
import { sealingKeyOf } from '../../format/changes/sealing.js'
import { counts, type Held } from '../../rules/order/placement.js'
import { neededKeys } from '../../state/keyring/content-keys.js'
import { isForgotten, lockedKey, missingKey } from '../../state/keyring/records.js'
import { spaceKeyring } from '../../state/keyring/spaces.js'
import { erasedAmong } from '../../state/spaces/erasures.js'
import { requireChange } from '../../state/spaces/held-change.js'
import { loadOperations } from '../../state/spaces/payloads.js'
import { openSpace, Space } from '../../state/spaces/space.js'
import { Transaction } from '../../state/transactions/transaction.js'
import { documentOf } from '../../views/render/fold.js'

/** The changes of one space that count, and whose content does nothing yet for one reason. */
export interface Locked {
  /** The hash of the space's root. */
  space: Bytes
  /**
   * - `MISSING`: the content has not come. It is asked for at each connection.
   * - `WAITING_FOR_KEY`: no reader has handed the key to this identity yet.
   * - `KEY_NOT_OPENED`: it was handed over, and does not open on this device, which asks for it again.
   * - `NOT_A_READER`: this device has no current key of any reader.
   * - `NO_SEALING_KEY`: its keystore keeps no sealing keys.
   */
  code: keyof typeof MESSAGES
  message: string
  changes: number
  /** The first hundred documents that those changes create or edit. */
  documents: Bytes[]
}

export interface ReaderStatus {
  uid: Bytes
  /**
   * - `ready`: every key that content is sealed under has been handed to them.
   * - `waiting`: some have not been yet. Any reader's device does that once it has synced.
   * - `no key`: their identity has no safe sealing key. They are on a release without format 2, or have not synced since
   *   they were added or removed a device.
   * - `unknown`: their identity's log has not come here.
   */
  state: 'ready' | 'waiting' | 'no key' | 'unknown'
  message: string | undefined
}

const MESSAGES = {
  MISSING: 'its content has not come yet: it will when a peer that has it is online',
  WAITING_FOR_KEY: 'its key has not been handed over yet: it will be when another reader is online',
  KEY_NOT_OPENED:
    'its key does not open on this device: it is asked for again, of your other devices and the other readers',
  NOT_A_READER: 'it is sealed, and this device does not belong to any of its readers',
  NO_SEALING_KEY: 'it is sealed, and this keystore keeps no sealing keys',
}
const STATES = {
  ready: undefined,
  waiting: 'they are handed the keys as soon as a reader who has those has synced',
  'no key': 'they have no sealing key yet: they must sync once, with a version of Varve that has format 2',
  unknown: 'their identity has not come here yet: they must sync once',
}
const MAX_DOCUMENTS = 100

async function whyLocked(space: Space): Promise<(key: Id) => Locked['code']> {
  const { keystore } = space.transaction.environment
  if (!keystore.sealer) return () => 'NO_SEALING_KEY'
  const own = await keystore.list()
  if (own.length === 0) return () => 'NOT_A_READER'
  const { ring, held, identities } = await spaceKeyring(space)
  const mine = own.flatMap(({ uid, publicKey }) => (uid && identities.get(uid)?.isCurrent(publicKey) ? uid : []))
  const lacking = ring.lacking(held.claimed)
  return (id) => {
    const key = ring.keys.get(id)
    const isGiven = key && mine.some((uid) => identities.get(uid)!.target && !lacking.get(key)!.has(uid))
    return mine.length === 0 ? 'NOT_A_READER' : isGiven && !held.secrets.has(id) ? 'KEY_NOT_OPENED' : 'WAITING_FOR_KEY'
  }
}

/** It reads each such space's log from the first change that is locked. */
export async function lockedContent(transaction: Transaction): Promise<Locked[]> {
  const found = new Map<Key, Omit<Locked, 'documents'> & { documents: Set<Id> }>()
  const note = (change: Held, code: Locked['code']): void => {
    let entry = found.get(change.space + code)
    if (!entry)
      found.set(
        change.space + code,
        (entry = { space: keyToBytes(change.space), code, message: MESSAGES[code], changes: 0, documents: new Set() }),
      )
    entry.changes++
    if (entry.documents.size < MAX_DOCUMENTS) entry.documents.add(documentOf(change)!)
  }
  const starts = new Map<Id, Map<Key, number>>()
  for (const [key, from] of await transaction.scan(lockedKey('', ''))) {
    const space = key.slice(0, 32) as Id
    starts.set(space, (starts.get(space) ?? new Map<Key, number>()).set(key.slice(32), from))
  }
  for (const [id, keys] of starts) {
    const space = await openSpace(transaction, id)
    const why = await whyLocked(space)
    for await (const page of space.forward([...keys.values()].reduce((a, b) => Math.min(a, b)))) {
      await loadOperations(transaction.environment, page)
      const erased = new Set(await erasedAmong(space, page))
      for (const change of page.filter((each) => counts(each) && !erased.has(each))) {
        const key = sealingKeyOf(change as Change)
        if (key && change.index >= (keys.get(key) ?? Infinity) && envelopeOf(change as Change).missing === 0)
          note(change, why(key))
      }
    }
  }
  for (const [key] of await transaction.scan(missingKey('', ''))) {
    const space = await openSpace(transaction, key.slice(0, 32) as Id)
    if (await isForgotten(space)) continue
    const changes = (await space.load([key.slice(32) as Id])) as Held[]
    await loadOperations(transaction.environment, changes)
    if (counts(changes[0]!)) note(changes[0]!, 'MISSING')
  }
  return [...found.values()].map((entry) => ({ ...entry, documents: [...entry.documents].map(keyToBytes) }))
}

/** Empty for a space that is not sealed. */
export async function readersOf(transaction: Transaction, id: Id): Promise<ReaderStatus[]> {
  const { space } = await requireChange(transaction, id)
  if (!space.isSealed) return []
  const { ring, held, identities } = await spaceKeyring(space)
  const lacking = ring.lacking(held.claimed)
  const needed = await neededKeys(space, ring.keys)
  const waiting = new Set(needed.flatMap((key) => [...lacking.get(key)!]))
  return [...identities].map(([uid, identity]) => {
    const state = !identity.isHeld ? 'unknown' : !identity.target ? 'no key' : waiting.has(uid) ? 'waiting' : 'ready'
    return { uid: keyToBytes(uid), state, message: STATES[state] }
  })
}
