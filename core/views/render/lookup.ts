// Finds a document by its hash alone.

import type { Id } from '../../../crypto/bytes.js'
import { refuse } from '../../errors.js'
import { isErased } from '../../state/spaces/erasures.js'
import { spaceHolding, type Space } from '../../state/spaces/space.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { shortId } from '../../values/ids.js'
import { loadDocument, withWeave, type DocumentState } from './timeline.js'

export interface Found {
  space: Space
  state: DocumentState
}

/** A document that counts and is shown, deleted or not. */
export async function findDocument(transaction: Transaction, id: Id): Promise<Found | undefined> {
  const space = await spaceHolding(transaction, id)
  const state = space && (await loadDocument(space, id))
  if (state && space.record!.erasing && (await isErased(space, id))) return undefined
  return state && !state.hidden ? { space, state } : undefined
}

/** The same document, with its sequences. */
export async function wovenOf({ space, state }: Found): Promise<Found> {
  return { space, state: { ...state, frame: await withWeave(space, state.info, state.frame) } }
}

export async function requireDocument(transaction: Transaction, id: Id, field: string): Promise<Found> {
  return (await findDocument(transaction, id)) ?? refuse('NOT_FOUND', `no document has the hash ${shortId(id)}`, field)
}
