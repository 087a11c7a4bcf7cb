// Stores what is new in a large commit as runs and packs.

import { wrap } from 'idb'
import type { Id } from '../../../crypto/bytes.js'
import type { Commit, DocumentIndex, DocumentRow, LogEntry, SearchEntry } from '../../../core/ports/storage.js'
import type { Writing } from './connection.js'
import {
  after,
  compareKeys,
  indexesOf,
  PACK_ROWS,
  sortKey,
  storedEntry,
  storedRow,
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
  const stored = new Set<LogEntry | DocumentRow | SearchEntry>()
  let made = 0
  for (const entries of runsOf(commit.append.filter((entry) => fresh.has(entry.id) && isSmall(entry)))) {
    const run: Run = { entries: entries.map(storedEntry), ids: entries.map(({ id }) => id) }
    const key: RunKey = [entries[0]!.space, entries.at(-1)!.index, entries[0]!.index]
    const request = source(transaction, 'runs').put(run, key)
    for (const entry of entries) stored.add(entry)
    if (++made % SLICE === 0) await wrap(request)
  }
  const search = new Map(commit.search.map((entry) => [entry.hash, entry]))
  for (const { table, put } of commit.documents) {
    // A hash is in one pack at most, whatever tables have it.
    const rows = put.filter((row) => isSmall([row, search.get(row.hash)]) && fresh.delete(row.hash))
    const packs = packsOf(table.name, rows, search)
    await index(transaction, packs)
    for (const each of packs) {
      const request = source(transaction, 'packs').put({ ...each, rows: each.rows.map(storedRow) })
      for (const part of [...each.rows, ...each.search]) stored.add(part)
      if (++made % SLICE === 0) await wrap(request)
    }
  }
  const left = <T extends LogEntry | DocumentRow | SearchEntry>(parts: T[]): T[] =>
    parts.filter((part) => !stored.has(part))
  const documents = commit.documents.map((each) => ({ ...each, put: left(each.put) }))
  return { ...commit, append: left(commit.append), documents, search: left(commit.search) }
}

function isSmall(value: unknown): boolean {
  let room = MAX_BYTES
  const fits = (part: unknown): boolean => {
    if (typeof part === 'string' || part instanceof Uint8Array) return (room -= part.length + 2) > 0
    return (room -= 8) > 0 && (typeof part !== 'object' || !part || Object.values(part).every(fits))
  }
  return fits(value)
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

/** Rows that were created together go together, since most indexes then have them side by side. */
function packsOf(table: string, rows: DocumentRow[], entries: ReadonlyMap<Id, SearchEntry>): Pack[] {
  const sorted = rows.toSorted((a, b) => a.createdAt - b.createdAt || a.tick - b.tick)
  const packs: Pack[] = []
  for (let at = 0; at + FEWEST <= sorted.length; at += PACK_ROWS) {
    const rows = sorted.slice(at, at + PACK_ROWS)
    const ids = rows.map(({ hash }) => hash)
    const search = ids
      .flatMap((id) => entries.get(id) ?? [])
      .filter(({ sections }) => sections.some(({ words }) => words.length > 0))
    const words = [...new Set(search.flatMap(({ sections }) => sections.flatMap(({ words }) => words)))]
    packs.push({ table, rows, search, ids, words, spans: [], sorts: [] })
  }
  return packs
}

function keysIn({ table, rows }: Pack, index: DocumentIndex): SortKey[] {
  return rows
    .map((row) => sortKey(table, index, row)!)
    .filter(Boolean)
    .sort(compareKeys)
}

/** Enters one table's new packs in each of its indexes: as a span where there is room for one, and else row by row. */
async function index(transaction: Writing, packs: Pack[]): Promise<void> {
  if (packs.length === 0) return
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
