// Document tables. `doc` is nested, for queries; `_exact` is the same as text, since SurrealDB sorts and drops keys.

import { idToHex, keyToBytes, type Id, type Key } from '../../../crypto/bytes.js'
import type { Commit, DocumentIndex, DocumentRow, DocumentTable, IndexRange } from '../../../core/ports/storage.js'
import { fromJson, toJson } from '../../../core/values/json.js'
import type { Fields } from '../../../core/values/value.js'
import { wholeBound } from '../columns/whole-bounds.js'
import type { Batch } from './batch.js'
import { between, digest, falling, keyOf, rising, startingWith, type IdRange } from './keys.js'
import { count, follow, followEach } from './pointers.js'
import type { Ref, Session } from './session.js'

type Stored = Record<'hash' | 'uid', ArrayBuffer> &
  Record<'createdAt' | 'updatedAt' | 'tick', number> & { parent?: ArrayBuffer; keys: ArrayBuffer[]; _exact: string }

/** The table that holds all the indexes of a document table. */
export function indexTable(table: { name: string }): string {
  return `varve_index_${digest(table.name)}`
}

function prefixOf(index: DocumentIndex, reverse: boolean): string {
  return `${index}${reverse ? '<' : '>'}`
}

function indexIds(row: Omit<DocumentRow, 'doc'>): string[] {
  const leading: [DocumentIndex, ...(number | Key)[]][] = [
    ['createdAt'],
    ['updatedAt', row.updatedAt],
    ['uid', row.uid],
  ]
  if (row.parent !== undefined) leading.push(['parent', row.parent])
  leading.push(...row.keys.entries())
  return leading.flatMap(([index, ...parts]) => {
    parts.push(row.createdAt, row.tick, row.hash)
    return [prefixOf(index, false) + rising(...parts), prefixOf(index, true) + falling(...parts)]
  })
}

function columnsOf(row: Stored): Omit<DocumentRow, 'doc'> {
  const { createdAt, updatedAt, tick } = row
  const parent = row.parent && keyOf<Id>(row.parent)
  return {
    hash: keyOf<Id>(row.hash),
    uid: keyOf<Id>(row.uid),
    parent,
    createdAt,
    updatedAt,
    tick,
    keys: row.keys.map(keyOf),
  }
}

function toRow(row: Stored): DocumentRow {
  return { ...columnsOf(row), doc: fromJson(row._exact) as Fields }
}

export async function writeDocuments(batch: Batch, { table, put, remove }: Commit['documents'][number]): Promise<void> {
  const indexes = indexTable(table)
  const hashes = batch.resetting(table.name) ? [] : [...remove, ...put.map((row) => row.hash)]
  const before = await batch.session.fetch<Stored>(table.name, hashes.map(idToHex))
  const stale = new Set(before.flatMap((row) => (row ? indexIds(columnsOf(row)) : [])))
  for (const hash of remove) batch.remove([table.name, idToHex(hash)])
  for (const row of put) {
    const ref: Ref = [table.name, idToHex(row.hash)]
    batch.put(ref, {
      hash: keyToBytes(row.hash),
      doc: batch.native(row.doc),
      uid: keyToBytes(row.uid),
      ...(row.parent !== undefined && { parent: keyToBytes(row.parent) }),
      createdAt: row.createdAt,
      updatedAt: row.updatedAt,
      tick: row.tick,
      keys: row.keys.map(keyToBytes),
      _exact: toJson(row.doc),
    })
    const pointer = { to: batch.session.id(ref) }
    for (const id of indexIds(row)) if (!stale.delete(id)) batch.put([indexes, id], pointer)
  }
  for (const id of stale) batch.remove([indexes, id])
}

export async function readDocuments(
  session: Session,
  table: DocumentTable,
  hashes: readonly Id[],
): Promise<(DocumentRow | undefined)[]> {
  return (await session.fetch<Stored>(table.name, hashes.map(idToHex))).map((row) => row && toRow(row))
}

function idsWithin(table: DocumentTable, { index, lower, upper }: IndexRange, reverse: boolean): IdRange {
  const bounds = { lower: lower && wholeBound(lower, 'lower'), upper: upper && wholeBound(upper, 'upper') }
  return between(indexTable(table), prefixOf(index, reverse), bounds, reverse)
}

export async function scanDocuments(
  session: Session,
  table: DocumentTable,
  range: IndexRange,
  page: { limit: number; reverse: boolean },
): Promise<DocumentRow[]> {
  return (await follow<Stored>(session, idsWithin(table, range, page.reverse), page.limit)).map(toRow)
}

export async function documentsAt(
  session: Session,
  table: DocumentTable,
  index: DocumentIndex,
  values: readonly (number | Key)[],
  limit: number,
): Promise<DocumentRow[]> {
  const name = indexTable(table)
  const ranges = values.map((value) => startingWith(name, prefixOf(index, false) + rising(value)))
  return (await followEach<Stored>(session, ranges, limit)).map(toRow)
}

export function countDocuments(session: Session, table: DocumentTable, range: IndexRange): Promise<number> {
  return count(session, idsWithin(table, range, false))
}
