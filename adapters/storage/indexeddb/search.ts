// Finds documents by their words, whether those are stored alone or in packs.

import type { Id } from '../../../crypto/bytes.js'
import type { Reading } from './connection.js'
import { after, type Pack } from './layout.js'
import { getDistinct, scan, source } from './requests.js'

/** The primary keys that an index has, for each prefix, in one of that prefix's ranges. */
async function withAll<K>(
  index: IDBIndex,
  prefixes: readonly string[],
  rangesOf: (from: string, to: string) => IDBKeyRange[],
): Promise<K[]> {
  let found: K[] | undefined
  for (const prefix of prefixes) {
    const ranges = rangesOf(prefix, `${prefix}\uffff`)
    const matches = new Set((await Promise.all(ranges.map((range) => scan<K>(index, 'getAllKeys', range)))).flat())
    found = found ? found.filter((key) => matches.has(key)) : [...matches]
    if (found.length === 0) break
  }
  return found ?? []
}

export async function search(
  transaction: Reading,
  prefixes: readonly string[],
  section: string | undefined,
): Promise<Id[]> {
  const sections = section === undefined ? [] : [section]
  // Sections are few. Skipping through them here spares every word a second index entry.
  let cursor = section === undefined ? await transaction.objectStore('search').index('words').openKeyCursor() : null
  while (cursor) {
    const [name] = cursor.key as [string, string]
    sections.push(name)
    cursor = await cursor.continue(after([name]))
  }
  const [found, keys] = await Promise.all([
    withAll<Id>(source(transaction, 'search', 'words'), prefixes, (from, to) =>
      sections.map((name) => IDBKeyRange.bound([name, from], [name, to])),
    ),
    withAll<number>(source(transaction, 'packs', 'words'), prefixes, (from, to) => [IDBKeyRange.bound(from, to)]),
  ])
  for (const pack of await getDistinct<Pack>(source(transaction, 'packs'), keys)) {
    for (const { hash, sections } of pack.search) {
      const words = sections.flatMap(({ name, words }) => (name === (section ?? name) ? words : []))
      if (prefixes.every((prefix) => words.some((word) => word.startsWith(prefix)))) found.push(hash)
    }
  }
  return found
}
