// Finds documents by the value of their `id` field, deleted ones too, which no rendered table holds.

import { keyToBytes, toKey, type Id } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import type { Space } from '../../state/spaces/space.js'
import { PREFIX, textKey, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { own } from '../../values/value.js'
import { findDocument, type Found } from './lookup.js'
import type { DocumentState } from './timeline.js'

function nameOf({ frame }: DocumentState): string | undefined {
  const id = own(frame.content, 'id')
  return typeof id === 'string' || typeof id === 'number' ? String(id) : undefined
}

function namePrefix(type: string, name: string): RecordKey<true> {
  return PREFIX.named + toKey(sha256(keyToBytes(textKey(type) + textKey(name))), 0, 12)
}

/** A name may stay listed for a document that no longer counts, and `findByName` passes over it. */
export function noteName(space: Space, state: DocumentState, before?: DocumentState): void {
  const [name, old] = [nameOf(state), before && nameOf(before)]
  if (name === old) return
  const { type, id } = state.info
  if (old !== undefined) space.scope.put(namePrefix(type, old) + id, undefined)
  if (name !== undefined) space.scope.put(namePrefix(type, name) + id, true)
}

/** It looks only in the spaces that `isReadable` allows. */
export async function findByName(
  transaction: Transaction,
  type: string,
  name: string,
  isReadable: (space: Id) => Promise<boolean>,
): Promise<Found[]> {
  const geneses = await transaction.entries((await transaction.scan(namePrefix(type, name))).map(([id]) => id as Id))
  const found = await Promise.all(
    geneses.map(async (entry) =>
      entry && (await isReadable(entry.space)) ? findDocument(transaction, entry.id) : undefined,
    ),
  )
  return found.filter((each): each is Found => each?.state.info.type === type && nameOf(each.state) === name)
}
