// Text search. Words are kept as bytes, so no locale, stemmer or stop list of the server has a say in what matches.

import type { Id } from '../../../crypto/bytes.js'
import type { SearchEntry } from '../../../core/ports/storage.js'
import { gatherWords } from '../columns/search-words.js'
import { wholeBelow } from '../columns/whole-bounds.js'
import type { PostgresQueryable } from './pool.js'
import { STEM_BYTES } from './schema.js'
import { bytea, keyOf, Statement } from './sql.js'

export function writeSearch(statement: Statement, schema: string, entries: SearchEntry[]): void {
  statement.remove(`${schema}.varve_search`, entries, [['hash', 'bytea', (entry) => bytea(entry.hash)]])
  const rows = entries.flatMap(({ hash, sections }) =>
    sections.flatMap(({ name, words }) => [...new Set(words)].map((word) => ({ hash, name, word }))),
  )
  if (rows.length === 0) return
  const given = statement.unnest(rows, [
    ['hash', 'bytea', (row) => bytea(row.hash)],
    ['section', 'bytea', (row) => Buffer.from(row.name)],
    ['word', 'bytea', (row) => Buffer.from(row.word)],
  ])
  statement.add(`INSERT INTO ${schema}.varve_search SELECT * FROM ${given}`)
}

export async function search(
  db: PostgresQueryable,
  schema: string,
  prefixes: readonly string[],
  section: string | undefined,
): Promise<Id[]> {
  const statement = new Statement()
  const stem = `substr(word, 1, ${STEM_BYTES})`
  const inSection = section === undefined ? '' : `AND section = ${statement.bind(Buffer.from(section), 'bytea')}`
  const matches = [...new Set(prefixes)].map((text) => {
    const bytes = Buffer.from(text)
    const from = bytes.subarray(0, STEM_BYTES)
    // No byte of UTF-8 is 0xff.
    const to = Buffer.concat([from, Buffer.of(0xff)])
    return `SELECT DISTINCT hash FROM ${schema}.varve_search
      WHERE ${stem} >= ${statement.bind(from, 'bytea')} AND ${stem} < ${statement.bind(to, 'bytea')}
      AND substr(word, 1, ${bytes.length}) = ${statement.bind(bytes, 'bytea')} ${inSection}`
  })
  const { rows } = await db.query<{ hash: Buffer }>(matches.join(' INTERSECT '), statement.values)
  return rows.map((row) => keyOf<Id>(row.hash))
}

export async function searchEntries(
  db: PostgresQueryable,
  schema: string,
  hashes: readonly Id[],
): Promise<(SearchEntry | undefined)[]> {
  const { rows } = await db.query<Record<'hash' | 'section' | 'word', Buffer>>(
    `SELECT hash, section, word FROM ${schema}.varve_search WHERE hash = ANY ($1::bytea[])`,
    [hashes.map(bytea)],
  )
  const pairs = new Map(hashes.map((hash): [Id, [string, string][]] => [hash, []]))
  for (const { hash, section, word } of rows) pairs.get(keyOf(hash))!.push([section.toString(), word.toString()])
  return hashes.map((hash) => gatherWords(hash, pairs.get(hash)!))
}

export async function searchHashes(
  db: PostgresQueryable,
  schema: string,
  { after, limit }: { after?: Id; limit: number },
): Promise<Id[]> {
  const { rows } = await db.query<{ hash: Buffer }>(
    `SELECT DISTINCT hash FROM ${schema}.varve_search WHERE hash > $1 ORDER BY hash LIMIT $2`,
    [bytea(after ?? ''), wholeBelow(limit)],
  )
  return rows.map((row) => keyOf<Id>(row.hash))
}
