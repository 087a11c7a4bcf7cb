// Small commits and rows for the tests of the PostgreSQL and SurrealDB adapters.

import { createHash } from 'node:crypto'
import { toId, type Id } from '../../../crypto/bytes.js'
import { emptyCommit, type Commit, type DocumentRow, type LogEntry } from '../../../core/ports/storage.js'
import type { Fields } from '../../../core/values/value.js'

export const id = (name: string | number): Id => toId(createHash('sha256').update(String(name)).digest())
export const bytes = (text: string | number): Buffer => Buffer.from(String(text))
export const commit = (parts: Partial<Commit>): Commit => ({ ...emptyCommit(), ...parts })

export function entry(space: string, index: number, time: number): LogEntry {
  const name = `${space} ${index}`
  return { id: id(name), space: id(space), index, time, header: bytes(name), payload: bytes(time), placement: bytes(0) }
}

export function row(n: number, doc: Fields = { n }): DocumentRow {
  return { hash: id(n), uid: id('owner'), parent: undefined, createdAt: n, updatedAt: n, tick: 0, keys: [], doc }
}

/** Moves the record `counter` from `from` to the next number. */
export function increment(from: number, counter = 'counter'): Commit {
  return commit({ expect: [[counter, from === 0 ? undefined : bytes(from)]], records: [[counter, bytes(from + 1)]] })
}
