// Keeps the search index in step with the rendered documents.

import { toHex, type Id, type Key } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import { messageOf } from '../../errors.js'
import type { DocumentRow, SearchEntry } from '../../ports/storage.js'
import type { TypeDefinition } from '../../schema/definition.js'
import { PREFIX, textKey, type RecordKey } from '../../state/transactions/record-keys.js'
import type { Environment, Transaction } from '../../state/transactions/transaction.js'
import { cloneValue } from '../../values/normalize.js'
import type { Fields } from '../../values/value.js'
import { searchEntry, WORDS_VERSION } from '../query/search.js'
import { catalogEntry, type CatalogEntry } from './catalog.js'

/** How a catalog's `search` starts if its words are split as this release splits them. */
export const CURRENT_WORDS = `words ${WORDS_VERSION} `
/** Starts a word that no search can ask for. */
export const CHECK_MARK = 'ªª'

/** How many searches a check makes side by side. Opening a store waits for such checks. */
const AT_ONCE = 8

const prints = new WeakMap<TypeDefinition, Key>()

function digest(text: string): string {
  return toHex(sha256(new TextEncoder().encode(text))).slice(0, 16)
}

/** What the catalog holds for a definition's `search`. */
export function searchPrint(definition: TypeDefinition | undefined): Key | undefined {
  if (definition?.searchSource === undefined) return undefined
  if (!prints.has(definition)) prints.set(definition, CURRENT_WORDS + digest(definition.searchSource))
  return prints.get(definition)
}

/** Marks a document that was rendered by a process without the `search` function that the catalog names. */
export function unsearchedKey(type: string, document: Id | ''): RecordKey<true> {
  return PREFIX.unsearched + textKey(type) + document
}

/** A checksum that is indexed with a document's words, so that an entry can be checked with or without the function. */
export function checkWord(print: Key, { hash, sections }: SearchEntry): string {
  const words = sections.flatMap(({ name, words }) => words.map((word) => `${word} ${name}`))
  return CHECK_MARK + digest([print, hash, ...words.sort()].join('\n'))
}

/** The words that a definition's function gives a document. */
async function entryOf(
  { search }: TypeDefinition,
  hash: Id,
  doc: Fields,
  onError?: (error: unknown) => void,
): Promise<SearchEntry> {
  try {
    return searchEntry(hash, await search!(cloneValue(doc)))
  } catch (error) {
    // Another peer's document may be of any shape, and must not be able to stop sync.
    onError?.(error)
    return { hash, sections: [] }
  }
}

/** The first of these rows that the index has other words for than a definition gives. Those that wait are passed over. */
export async function firstMisindexed(
  { storage }: Environment,
  definition: TypeDefinition,
  rows: DocumentRow[],
): Promise<Id | undefined> {
  const waiting = await storage.records(rows.map(({ hash }) => unsearchedKey(definition.name, hash)))
  const isMisindexed = async ({ hash, doc }: DocumentRow): Promise<boolean> => {
    const word = checkWord(searchPrint(definition)!, await entryOf(definition, hash, doc))
    return !(await storage.search([word], undefined)).includes(hash)
  }
  for (const left = rows.filter((_, i) => !waiting[i]); left.length > 0;) {
    const some = left.splice(0, AT_ONCE)
    const wrong = some[(await Promise.all(some.map(isMisindexed))).indexOf(true)]
    if (wrong) return wrong.hash
  }
  return undefined
}

/** Called once for each rendered document of a searchable type. Without `doc`, it leaves the index. */
export async function indexDocument(
  transaction: Transaction,
  { rendering: { type } }: CatalogEntry,
  hash: Id,
  doc: Fields | undefined,
): Promise<void> {
  const { commit, environment, written } = transaction
  const definition = environment.definitions.get(type)
  const print = searchPrint(definition)
  if (doc && print !== (await catalogEntry(transaction, type))?.search) written.set(unsearchedKey(type, hash), true)
  if (!doc || !print) return void commit.search.push({ hash, sections: [] })
  const entry = await entryOf(definition!, hash, doc, (error) => {
    const message = `the search function of ${JSON.stringify(type)} failed, so a document is not indexed: ${messageOf(error)}`
    environment.warn({ code: 'SEARCH_FAILED', message, type })
  })
  const word = checkWord(print, entry)
  ;(entry.sections[0] ??= { name: CHECK_MARK, words: [] }).words.push(word)
  commit.search.push(entry)
}
