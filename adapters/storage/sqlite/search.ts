// The search index in SQLite: FTS5, with one row for each section of a document.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Commit, SearchEntry } from '../../../core/ports/storage.js'
import { asBytes, blob, quote, type Connection } from './connection.js'

export function search(connection: Connection, prefixes: readonly string[], section: string | undefined): Id[] {
  const select = connection.sql<[Buffer]>(
    `SELECT hash FROM varve_words JOIN varve_sections ON number = varve_words.rowid
     WHERE varve_words MATCH :word AND (:section IS NULL OR name = :section)`,
  )
  let found: Set<Id> | undefined
  for (const prefix of prefixes) {
    // In quotes, a word is never syntax.
    const hashes = select.all({ word: `${quote(prefix)}*`, section: section ?? null }).map(([hash]) => toId(hash))
    found = new Set(hashes.filter((hash) => found?.has(hash) ?? true))
  }
  return [...found!]
}

/** The state of the database for which each connection last turned the index round. */
const turnedAt = new WeakMap<Connection, string>()

/** FTS5 lists its entries only by word, so one pass copies them to a temporary table, which serves until a write. */
function turnIndex(connection: Connection): void {
  const state = (): string =>
    String(['SELECT total_changes()', 'PRAGMA data_version'].map((sql) => connection.sql(sql).get()))
  if (turnedAt.get(connection) === state()) return
  connection.db.exec(`
    CREATE VIRTUAL TABLE IF NOT EXISTS temp.varve_terms USING fts5vocab (main, varve_words, instance);
    CREATE TABLE IF NOT EXISTS temp.varve_words_of (number INTEGER PRIMARY KEY, words TEXT);
    DELETE FROM varve_words_of;
    INSERT INTO varve_words_of SELECT doc, group_concat(term, ' ') FROM varve_terms GROUP BY doc`)
  turnedAt.set(connection, state())
}

export function searchEntries(connection: Connection, hashes: readonly Id[]): (SearchEntry | undefined)[] {
  return connection.transaction(() => {
    turnIndex(connection)
    const select = connection.sql<[Buffer, string | null]>(
      `SELECT ${asBytes('name')}, words FROM varve_sections LEFT JOIN varve_words_of USING (number) WHERE hash = ?`,
    )
    return hashes.map((hash) => {
      const sections = select
        .all(blob(hash))
        .map(([name, words]) => ({ name: name.toString(), words: words?.split(' ') ?? [] }))
      return sections.length > 0 ? { hash, sections } : undefined
    })
  }, 'DEFERRED')
}

export function searchHashes(connection: Connection, { after, limit }: { after?: Id; limit: number }): Id[] {
  return connection
    .sql<[Buffer]>(`SELECT DISTINCT hash FROM varve_sections WHERE hash > ifnull(?, x'') ORDER BY hash LIMIT +?`)
    .all(after === undefined ? null : blob(after), limit)
    .map(([hash]) => toId(hash))
}

export function writeSearch(connection: Connection, commit: Commit): void {
  for (const { hash, sections } of commit.search) {
    for (const [number] of connection
      .sql<[number]>('DELETE FROM varve_sections WHERE hash = ? RETURNING number')
      .all(blob(hash))) {
      connection.sql('DELETE FROM varve_words WHERE rowid = ?').run(BigInt(number))
    }
    for (const { name, words } of sections) {
      const { lastInsertRowid } = connection
        .sql('INSERT INTO varve_sections (hash, name) VALUES (?, ?)')
        .run(blob(hash), name)
      connection
        .sql('INSERT INTO varve_words (rowid, words) VALUES (?, ?)')
        .run(BigInt(lastInsertRowid), words.join(' '))
    }
  }
}
