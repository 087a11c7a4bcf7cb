// Lists the deleted documents of each type, which no rendered table holds.

import type { Id } from '../../../crypto/bytes.js'
import { openedSpace } from '../../state/spaces/space.js'
import { PREFIX, textKey, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import type { CatalogEntry } from './catalog.js'
import type { DocumentState } from './timeline.js'

/** Marks a document that is deleted and not hidden. */
export function deletedKey(type: string, document: Id | ''): RecordKey<true> {
  return PREFIX.deleted + textKey(type) + document
}

/** Called once for each document that a transaction renders, with its last state: `undefined` if it does not count. */
export function noteDeleted(
  transaction: Transaction,
  entry: CatalogEntry,
  id: Id,
  state: DocumentState | undefined,
): void {
  const deleted = state !== undefined && state.frame.deleted && !state.hidden
  // A document that is new in this transaction has no mark to take away.
  const space = state && !deleted && openedSpace(transaction, state.info.space)
  if (space && (space.held(id)?.index ?? -1) >= space.stored) return
  transaction.written.set(deletedKey(entry.rendering.type, id), deleted || undefined)
}
