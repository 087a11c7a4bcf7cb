// Checks the search index against the tables. Each entry holds a checksum, so this needs no app's `search` function.

import type { Id } from '../../../crypto/bytes.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import { indexedPages } from '../../../core/fronts/store/emptying.js'
import type { SearchEntry } from '../../../core/ports/storage.js'
import { namedRows, pagesOf } from '../../../core/views/query/rows.js'
import {
  CHECK_MARK,
  checkWord,
  CURRENT_WORDS,
  firstMisindexed,
  searchPrint,
  unsearchedKey,
} from '../../../core/views/render/search-index.js'

function isIntact(print: string, entry: SearchEntry | undefined): boolean {
  if (!entry) return false
  const sections = entry.sections.map(({ name, words }) => ({
    name,
    words: words.filter((word) => !word.startsWith(CHECK_MARK)),
  }))
  const expected = checkWord(print, { hash: entry.hash, sections })
  return entry.sections.some(({ words }) => words.includes(expected))
}

/** A document that is missing from the index, has other words there than it was given, or should not be there. */
export async function firstWrongInIndex({ storage, internals }: DocumentStore): Promise<Id | undefined> {
  const searchable = (await internals.types.catalog()).filter(({ search }) => search !== undefined)
  for (const { rendering, search } of searchable) {
    // The app makes such an index again when it next registers the type.
    if (!search!.startsWith(CURRENT_WORDS)) continue
    const local = internals.engine.definitions.get(rendering.type)
    for await (const rows of pagesOf(storage, rendering.table)) {
      const hashes = rows.map(({ hash }) => hash)
      const waiting = await storage.records(hashes.map((hash) => unsearchedKey(rendering.type, hash)))
      const entries = await storage.searchEntries?.(hashes)
      const wrong =
        (entries && hashes.find((_, i) => !waiting[i] && !isIntact(search!, entries[i]))) ??
        (searchPrint(local) === search ? await firstMisindexed(internals.engine, local!, rows) : undefined)
      if (wrong) return wrong
    }
  }
  for await (const hashes of indexedPages(storage)) {
    const strays = new Set(hashes)
    for (const { rendering } of searchable)
      for (const { hash } of await namedRows(storage, rendering.table, [...strays])) strays.delete(hash)
    if (strays.size > 0) return [...strays][0]
  }
  return undefined
}
