// Keeps the search index in step with the rendered documents.

import type { Id } from '../../../crypto/bytes.js'
import { messageOf } from '../../errors.js'
import type { SearchEntry } from '../../ports/storage.js'
import { PREFIX, textKey, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Transaction } from '../../state/transactions/transaction.js'
import { cloneValue } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { searchEntry } from '../query/search.js'
import type { CatalogEntry } from './catalog.js'

/** Marks a document that was rendered by a process without its type's `search` function. */
export function unsearchedKey(type: string, document: Id | ''): RecordKey<true> {
  return PREFIX.unsearched + textKey(type) + document
}

/** Called once for each rendered document of a searchable type. Without `doc`, it leaves the index. */
export async function indexDocument(
  transaction: Transaction,
  { rendering: { type } }: CatalogEntry,
  hash: Id,
  doc: Fields | undefined,
): Promise<void> {
  const { commit, environment, written } = transaction
  const search = environment.definitions.get(type)?.search
  let entry: SearchEntry = { hash, sections: [] }
  if (doc && !search) written.set(unsearchedKey(type, hash), true)
  try {
    if (doc && search) entry = searchEntry(hash, await search(cloneValue(doc)))
  } catch (error) {
    // Another peer's document may be of any shape, and must not be able to stop sync.
    const message = `the search function of ${JSON.stringify(type)} failed, so a document is not indexed: ${messageOf(error)}`
    environment.warn({ code: 'SEARCH_FAILED', message, type })
  }
  commit.search.push(entry)
}
