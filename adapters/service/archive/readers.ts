// Who may be shown a space's history by this node, and how the store looks to them.

import type { Id, Key } from '../../../crypto/bytes.js'
import { pack, unpack } from '../../../crypto/cbor.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { Replica } from '../../../core/ports/replica.js'
import { TimeMachine } from '../../../core/records/history/time-machine.js'
import type { Engine } from '../../../core/state/engine.js'
import { PREFIX } from '../../../core/state/transactions/record-keys.js'
import { Transaction, type Environment } from '../../../core/state/transactions/transaction.js'
import type { DocumentState } from '../../../core/views/render/timeline.js'

/** Whoever the gate lets pull it, and its owner even if it is shared with nobody. */
export async function mayRead({ replica }: { replica: Replica }, uid: Id, space: Id): Promise<boolean> {
  return (await replica.access(uid, [space]))[0]!.kind === 'all' || (await replica.spaces([space]))[0]?.owner === uid
}

/** Whether a change is held, in a space that the uid may read. */
export async function mayReadChange(store: { replica: Replica }, uid: Id, change: Id): Promise<boolean> {
  const [header] = await store.replica.headers([change])
  return header !== undefined && mayRead(store, uid, header.space)
}

function overriding<T extends object>(base: T, members: Partial<T>): T {
  const own = Object.getOwnPropertyDescriptors(members)
  return Object.create(base, own) as T
}

/**
 * A transaction for reading, which stands or falls with `outer`, and shows linked children as the uid's own peer would.
 *
 * This node hides a child that has no link only if it holds the parent. So to hide one from somebody who may not read
 * that parent would tell them that it is held, and anyone can make a child that names any hash.
 */
export function seenBy(store: DocumentStore, uid: Id, outer: Transaction): Transaction {
  const read = async (key: Key): Promise<Uint8Array | undefined> => {
    if (key.startsWith(PREFIX.space)) return (await outer.scope(key)).cache.guardBytes
    const [bytes] = await outer.records([key])
    const state = bytes && key.startsWith(PREFIX.document) ? (unpack(bytes) as DocumentState) : undefined
    if (!state?.hidden || state.info.unopened || (await mayReadChange(store, uid, state.info.parent!))) return bytes
    return pack({ ...state, hidden: false })
  }
  const records: Environment['records'] = (keys) => Promise.all(keys.map(read))
  return new Transaction(overriding(outer.environment, { records }))
}

/** The store's time machine, reading through `seenBy`. It is no gate: check `mayRead` first. */
export function timeMachineFor(store: DocumentStore, uid: Id): TimeMachine {
  const { engine, types } = store.internals
  const seen = overriding<Engine>(engine, {
    read: (work) => engine.read((transaction) => work(seenBy(store, uid, transaction))),
    observe: (observer) => engine.observe(observer),
  })
  return new TimeMachine(seen, types)
}
