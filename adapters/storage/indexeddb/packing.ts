// Stores what is new in a large commit as runs and packs.

import { wrap } from 'idb'
import { concatAll } from '../../../crypto/bytes.js'
import { EncodingError, pack as toCbor } from '../../../crypto/cbor.js'
import type { Commit, DocumentIndex, DocumentRow, LogEntry, SearchEntry } from '../../../core/ports/storage.js'
import type { Writing } from './connection.js'
import {
  after,
  compareKeys,
  indexesOf,
  PACK_ROWS,
  sortKey,
  type Pack,
  type Run,
  type RunKey,
  type SortKey,
} from './layout.js'
import { scan, source } from './requests.js'

const RUN_ENTRIES = 32
/** Fewer are stored alone. */
const FEWEST = 4
/** To read one entry or row is to read those beside it, so larger ones are stored alone. */
const MAX_BYTES = 1500
/** How many stored spans are looked at, for room between them. */
const SPANS_SEEN = 3
/** How many runs or packs are written before the page gets a turn. */
const SLICE = 32

/** Gives what is left of the commit, to be stored alone. */
export async function pack(transaction: Writing, commit: Commit): Promise<Commit> {
  if (!commit.fresh || commit.fresh.length < FEWEST) return commit
  const fresh = new Set(commit.fresh)
  // These are applied to what is stored alone, after the rest.
  for (const { id } of [...commit.placements, ...commit.evict]) fresh.delete(id)
  const stored = new Set<LogEntry | DocumentRow | SearchEntry | undefined>()
  let made = 0
  for (const entries of runsOf(commit.append.filter((entry) => fresh.has(entry.id) && isSmall(entry)))) {
    const { space, index: first } = entries[0]!
    const parts = entries.flatMap(({ header, payload, placement }) => [header, payload!, placement])
    const run: Run = {
      space,
      first,
      ids: entries.map(({ id }) => id),
      times: entries.map(({ time }) => time),
      ...joined(parts),
    }
    const request = source(transaction, 'runs').put(run, [space, first + entries.length - 1, first] satisfies RunKey)
    for (const entry of entries) stored.add(entry)
    if (++made % SLICE === 0) await wrap(request)
  }
  const search = new Map(commit.search.map((entry) => [entry.hash, entry]))
  for (const { table, put } of commit.documents) {
    // A hash is in one pack at most, whatever tables have it. Rows that were created together go together, since most
    // indexes then have them side by side.
    const rows = put
      .filter(({ hash }) => fresh.delete(hash))
      .sort((a, b) => a.createdAt - b.createdAt || a.tick - b.tick)
    for (let at = 0; at < rows.length; at += SLICE * PACK_ROWS) {
      const items = rows.slice(at, at + SLICE * PACK_ROWS).flatMap((row) => itemOf(row, search.get(row.hash)) ?? [])
      const packs: Pack[] = []
      for (let from = 0; from + FEWEST <= items.length; from += PACK_ROWS) {
        const its = items.slice(from, from + PACK_ROWS)
        packs.push(packOf(table.name, its))
        for (const { row, entry } of its) stored.add(row).add(entry)
      }
      await enterInIndexes(transaction, packs)
      for (const each of packs) source(transaction, 'packs').put(each)
    }
  }
  const left = <T extends LogEntry | DocumentRow | SearchEntry>(parts: T[]): T[] =>
    parts.filter((part) => !stored.has(part))
  const documents = commit.documents.map((each) => ({ ...each, put: left(each.put) }))
  return { ...commit, append: left(commit.append), documents, search: left(commit.search) }
}

function joined(parts: Uint8Array[]): { bytes: Uint8Array; offsets: number[] } {
  let end = 0
  return { bytes: concatAll(parts), offsets: [0, ...parts.map(({ length }) => (end += length))] }
}

function isSmall({ header, payload, placement }: LogEntry): boolean {
  return !!payload && header.length + payload.length + placement.length <= MAX_BYTES
}

function runsOf(entries: LogEntry[]): LogEntry[][] {
  const runs: LogEntry[][] = []
  for (const entry of entries) {
    const run = runs.at(-1)
    const follows = run?.[0]!.space === entry.space && run[0].index + run.length === entry.index
    if (follows && run.length < RUN_ENTRIES) run.push(entry)
    else runs.push([entry])
  }
  return runs.filter((run) => run.length >= FEWEST)
}

interface Item {
  row: DocumentRow
  doc: Uint8Array
  entry: SearchEntry | undefined
  words: string[]
}

/** `undefined` for a row that must be stored alone. */
function itemOf(row: DocumentRow, entry: SearchEntry | undefined): Item | undefined {
  const words = entry?.sections.flatMap(({ words }) => words) ?? []
  try {
    const doc = toCbor(row.doc)
    return words.reduce((size, word) => size + word.length, doc.length) > MAX_BYTES
      ? undefined
      : { row, doc, entry, words }
  } catch (error) {
    // A type's default may be a value that no change could hold.
    if (error instanceof EncodingError) return undefined
    throw error
  }
}

function packOf(table: string, items: Item[]): Pack {
  return {
    table,
    rows: items.map(({ row }) => ({ ...row, doc: undefined })),
    ...joined(items.map(({ doc }) => doc)),
    search: items.flatMap(({ entry, words }) => (words.length > 0 ? entry! : [])),
    ids: items.map(({ row }) => row.hash),
    words: [...new Set(items.flatMap(({ words }) => words))],
    spans: [],
    sorts: [],
  }
}

function keysIn({ table, rows }: Pack, index: DocumentIndex): SortKey[] {
  return rows
    .map((row) => sortKey(table, index, row)!)
    .filter(Boolean)
    .sort(compareKeys)
}

/** Enters one table's new packs in each of its indexes: as a span where there is room for one, and else row by row. */
async function enterInIndexes(transaction: Writing, packs: Pack[]): Promise<void> {
  if (!packs[0]) return
  const enter = async (name: DocumentIndex): Promise<void> => {
    const entering = packs.map((each) => [each, keysIn(each, name)] as const).filter(([, keys]) => keys.length > 0)
    if (entering.length === 0) return
    entering.sort(([, a], [, b]) => compareKeys(a[0]!, b[0]!))
    const onwards = IDBKeyRange.bound(entering[0]![1][0], after([packs[0]!.table, name]))
    const stored = await scan<Pack>(source(transaction, 'packs', 'spans'), 'getAll', onwards, SPANS_SEEN)
    const taken = stored.map((each) => keysIn(each, name))
    let last: SortKey | undefined
    for (const [each, keys] of entering) {
      const [least, greatest] = [keys[0]!, keys.at(-1)!]
      const next = taken.find((span) => compareKeys(span.at(-1)!, least) > 0)
      const isFree = next ? compareKeys(greatest, next[0]!) < 0 : taken.length < SPANS_SEEN
      if (keys.length === PACK_ROWS && isFree && (!last || compareKeys(last, least) < 0))
        each.spans.push((last = greatest))
      else each.sorts.push(...keys)
    }
  }
  await Promise.all(indexesOf(packs[0]!.rows[0]!).map(enter))
}
