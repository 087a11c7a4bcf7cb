// The search index in SQLite: FTS5, with one row for each section of a document.

import { toId, type Id } from '../../../crypto/bytes.js'
import type { Commit } from '../../../core/ports/storage.js'
import { blob, quote, type Connection } from './connection.js'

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
