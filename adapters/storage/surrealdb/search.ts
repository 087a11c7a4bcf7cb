// Text search: a record for each word of each document, whose id begins with the word.

import { idToHex, keyToBytes, toId, type Id } from '../../../crypto/bytes.js'
import type { SearchEntry } from '../../../core/ports/storage.js'
import { gatherWords } from '../columns/search-words.js'
import type { Batch } from './batch.js'
import { AFTER, digest, keyOf, RANGE, startingWith } from './keys.js'
import { page } from './pointers.js'
import type { Session } from './session.js'

const WORDS = 'varve_words'
/** The ids in `varve_words` of each document. */
const INDEXED = 'varve_words_of'
export const SEARCH_TABLES = [WORDS, INDEXED]

/** How many hex digits of a word its id holds. */
const STEM = 256

function hex(text: string): string {
  return Buffer.from(text).toString('hex')
}

export async function writeSearch(batch: Batch, entries: SearchEntry[]): Promise<void> {
  const before = await batch.session.fetch<{ ids: string[] }>(
    INDEXED,
    entries.map(({ hash }) => idToHex(hash)),
  )
  for (const [n, { hash, sections }] of entries.entries()) {
    const held = new Set(before[n]?.ids)
    const ids = new Set<string>()
    for (const { name, words } of sections) {
      const section = hex(name)
      for (const word of words.map(hex)) {
        const id = `${word.slice(0, STEM)}-${digest(`${idToHex(hash)} ${section} ${word}`)}`
        ids.add(id)
        if (!held.has(id)) batch.put([WORDS, id], { hash: keyToBytes(hash), section, word })
      }
    }
    for (const id of held) if (!ids.has(id)) batch.remove([WORDS, id])
    batch.put([INDEXED, idToHex(hash)], ids.size > 0 ? { ids: [...ids] } : undefined)
  }
}

export async function search(
  session: Session,
  prefixes: readonly string[],
  section: string | undefined,
): Promise<Id[]> {
  const where = `string::starts_with(word, $prefix) ${section === undefined ? '' : 'AND section = $section'}`
  let found: Set<Id> | undefined
  for (const prefix of prefixes.map(hex)) {
    const [hashes] = await session.query<[ArrayBuffer[]]>(`SELECT VALUE hash FROM ${RANGE} WHERE ${where}`, {
      ...startingWith(WORDS, prefix.slice(0, STEM)),
      prefix,
      section: hex(section ?? ''),
    })
    found = new Set(hashes.map(keyOf<Id>).filter((hash) => found?.has(hash) ?? true))
    if (found.size === 0) break
  }
  return [...(found ?? [])]
}

export async function searchEntries(session: Session, hashes: readonly Id[]): Promise<(SearchEntry | undefined)[]> {
  const lists = await session.fetch<{ ids: string[] }>(INDEXED, hashes.map(idToHex))
  const rows = await session.fetch<{ section: string; word: string }>(
    WORDS,
    lists.flatMap((list) => list?.ids ?? []),
  )
  const text = (digits: string): string => Buffer.from(digits, 'hex').toString()
  let at = 0
  return hashes.map((hash, n) => {
    const own = rows.slice(at, (at += lists[n]?.ids.length ?? 0)).filter((row) => row !== undefined)
    return gatherWords(
      hash,
      own.map(({ section, word }) => [text(section), text(word)]),
    )
  })
}

export async function searchHashes(session: Session, { after, limit }: { after?: Id; limit: number }): Promise<Id[]> {
  if (limit <= 0) return []
  const range = { table: INDEXED, from: after === undefined ? '' : `${idToHex(after)}-`, to: AFTER }
  const [ids] = await session.query<[string[]]>(`SELECT VALUE record::id(id) FROM ${RANGE} ${page(limit)}`, range)
  return ids.map((id) => toId(Buffer.from(id, 'hex')))
}
