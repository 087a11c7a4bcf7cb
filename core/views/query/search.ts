// Splits and folds words, once, for every storage's search index and for what is looked up in it.

import { toHex, type Id } from '../../../crypto/bytes.js'
import { sha256 } from '../../../crypto/hash.js'
import { VarveError } from '../../errors.js'
import type { SearchEntry, Storage } from '../../ports/storage.js'

/** Raise it whenever a text gives other words than before: each store then makes its index again. */
export const WORDS_VERSION = 3

const MAX_WORD = 60
const MAX_PREFIXES = 32
// Scripts whose words are not set apart by spaces: each character starts a word that runs on from it.
const UNSPACED =
  /[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}ー〆\p{sc=Bopo}\p{sc=Hang}\p{sc=Thai}\p{sc=Laoo}\p{sc=Khmr}\p{sc=Mymr}\p{sc=Yiii}\p{sc=Lana}\p{sc=Java}\p{sc=Bali}]/u
const UNSPACED_WORD = 8
// The zero-width joiners, the okina and the letter apostrophe: people type nothing for them, or a break.
const JOINTS = /\u200c|\u200d|[\u02bb\u02bc]/g
// Letters whose accent Unicode does not take apart.
const PLAIN: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd', æ: 'ae', œ: 'oe', ς: 'σ' }

function runsOf(text: string): string[][] {
  const folded = text
    .normalize('NFKD')
    .toUpperCase()
    .toLowerCase()
    .replace(/[\u00ad\u0640\u2060\p{Variation_Selector}]/gu, '')
    .replace(JOINTS, '')
    .replace(/[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u064b-\u065f\u0670]/g, '')
    .replace(/[øłđæœς]/g, (letter) => PLAIN[letter]!)
  return (folded.normalize('NFC').match(/[\p{L}\p{N}\p{M}]+/gu) ?? []).map((run) => [...run])
}

/**
 * The words of a run of letters. Each word of a text that stands in a longer one starts a word of that, so a long text is
 * matched to its end. `isAsked` leaves out those that the others imply.
 */
function wordsOf(run: string[], isAsked = false): string[] {
  const words: string[] = []
  for (let i = 0, start = 0; i < run.length; i++) {
    const isUnspaced = UNSPACED.test(run[i]!)
    if (i === 0 || isUnspaced || UNSPACED.test(run[i - 1]!)) start = i
    if ((i - start) % MAX_WORD > 0) continue
    // The next part of a long word is marked with a hash of what came before. Folding leaves no ª in any text.
    const lead = i > start ? `ª${toHex(sha256(new TextEncoder().encode(words.at(-1)))).slice(0, 12)}` : ''
    const end = i + (isUnspaced ? UNSPACED_WORD : MAX_WORD)
    words.push(lead + run.slice(i, end).join(''))
    if (isAsked && end >= run.length) break
  }
  return words
}

function wordsIn(keywords: unknown): string[] {
  if (Array.isArray(keywords)) return keywords.flatMap(wordsIn)
  if (typeof keywords !== 'string' && typeof keywords !== 'number') return []
  const text = String(keywords)
  return [...new Set([text, text.replace(JOINTS, ' ')])].flatMap(runsOf).flatMap((run) => wordsOf(run))
}

/** `keywords` is what a type's `search` function gave: text, or lists of it, by section. */
export function searchEntry(hash: Id, keywords: Record<string, unknown> | undefined): SearchEntry {
  const sections = Object.entries(keywords ?? {}).map(([name, texts]) => ({
    name,
    words: [...new Set(wordsIn(texts))],
  }))
  return { hash, sections: sections.filter(({ words }) => words.length > 0) }
}

/** By rising hash. Text with no word in it finds nothing. */
export async function find(storage: Storage, text: string, section?: string): Promise<Id[]> {
  if (typeof text !== 'string' || (section !== undefined && typeof section !== 'string')) {
    throw new VarveError('INVALID_ARGUMENT', 'find takes text, and the name of a section if you like')
  }
  const runs = runsOf(text)
  if (new Set(runs.map(String)).size > MAX_PREFIXES)
    throw new VarveError('INVALID_ARGUMENT', `find takes at most ${MAX_PREFIXES} words`)
  const prefixes = [...new Set(runs.flatMap((run) => wordsOf(run, true)))]
  let found: Set<Id> | undefined
  for (let i = 0; i < prefixes.length && found?.size !== 0; i += MAX_PREFIXES) {
    const hashes = await storage.search(prefixes.slice(i, i + MAX_PREFIXES), section)
    found = new Set(hashes.filter((hash) => found?.has(hash) ?? true))
  }
  return [...(found ?? [])].sort()
}
