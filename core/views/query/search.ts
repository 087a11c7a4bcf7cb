// Splits and folds words, once, for every storage's search index and for what is looked up in it.

import type { Id } from '../../../crypto/bytes.js'
import { VarveError } from '../../errors.js'
import type { SearchEntry, Storage } from '../../ports/storage.js'

const MAX_WORD = 60
const MAX_PREFIXES = 32
// Scripts that are written without spaces: each character starts a word that runs on from it.
const UNSPACED = /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Thai}]/u
const UNSPACED_WORD = 8
// Letters whose accent Unicode does not take apart.
const PLAIN: Record<string, string> = { ø: 'o', ł: 'l', đ: 'd', æ: 'ae', œ: 'oe', ς: 'σ' }

function runsOf(text: string): string[][] {
  const folded = text
    .normalize('NFKD')
    .toUpperCase()
    .toLowerCase()
    .replace(/[\u0300-\u036f\u0591-\u05bd\u064b-\u065f]/g, '')
    .replace(/[øłđæœς]/g, (letter) => PLAIN[letter]!)
  return (folded.normalize('NFC').match(/[\p{L}\p{N}\p{M}]+/gu) ?? []).map((run) => [...run])
}

function wordAt(run: string[], start: number): string {
  return run.slice(start, start + (UNSPACED.test(run[start]!) ? UNSPACED_WORD : MAX_WORD)).join('')
}

function wordsIn(keywords: unknown): string[] {
  if (Array.isArray(keywords)) return keywords.flatMap(wordsIn)
  if (typeof keywords !== 'string' && typeof keywords !== 'number') return []
  return runsOf(String(keywords)).flatMap((run) =>
    run.flatMap((char, i) => (i === 0 || UNSPACED.test(char) || UNSPACED.test(run[i - 1]!) ? wordAt(run, i) : [])),
  )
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
  const prefixes = [...new Set(runsOf(text).map((run) => wordAt(run, 0)))]
  if (prefixes.length > MAX_PREFIXES)
    throw new VarveError('INVALID_ARGUMENT', `find takes at most ${MAX_PREFIXES} words`)
  return prefixes.length === 0 ? [] : (await storage.search(prefixes, section)).sort()
}
