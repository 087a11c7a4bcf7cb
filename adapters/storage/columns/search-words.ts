// Puts a search entry together again, for databases that keep it as one record for each word.

import type { Id } from '../../../crypto/bytes.js'
import type { SearchEntry } from '../../../core/ports/storage.js'

export function gatherWords(hash: Id, pairs: readonly [section: string, word: string][]): SearchEntry | undefined {
  const sections = new Map<string, string[]>()
  for (const [name, word] of pairs) {
    if (!sections.has(name)) sections.set(name, [])
    sections.get(name)!.push(word)
  }
  return pairs.length > 0 ? { hash, sections: [...sections].map(([name, words]) => ({ name, words })) } : undefined
}
