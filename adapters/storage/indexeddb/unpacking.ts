// Takes apart the runs and packs that a commit would change, since only what is stored alone can be written to.

import { wrap } from 'idb'
import { droppedTables, type Commit } from '../../../core/ports/storage.js'
import type { Writing } from './connection.js'
import { entryIn, rowIn, startingWith, type Pack, type Run, type RunKey } from './layout.js'
import { runsAt } from './log.js'
import { distinct, getEach, scan, source } from './requests.js'

export type Touched = [runs: RunKey[], packs: number[]]

function emptiedBy(commit: Commit): string[] {
  return [...droppedTables(commit), ...commit.resetDocuments.map(({ name }) => name)]
}

/** The keys of those that a commit would change. One that brings only what is new makes no request. */
export async function touchedBy(transaction: Writing, commit: Commit): Promise<Touched> {
  const fresh = new Set(commit.fresh)
  const places = [
    ...commit.append.filter(({ id }) => !fresh.has(id)),
    ...commit.placements,
    ...commit.evict,
    ...commit.discard,
  ]
  const hashes = [...commit.search, ...commit.documents.flatMap(({ put }) => put)].map(({ hash }) => hash)
  const old = [...new Set(hashes.concat(commit.documents.flatMap(({ remove }) => remove)))].filter(
    (hash) => !fresh.has(hash),
  )
  const packs = (index: string): IDBIndex => source(transaction, 'packs', index)
  const [runs, ...keys] = await Promise.all([
    places.length > 0 ? runsAt(transaction, places) : [],
    old.length > 0 ? getEach<number>(packs('ids'), old, 'getKey') : [],
    ...emptiedBy(commit).flatMap((name) =>
      ['spans', 'sorts'].map((index) => scan<number>(packs(index), 'getAllKeys', startingWith(name))),
    ),
  ])
  return [distinct(runs), distinct(keys.flat())]
}

/** @param store Stores alone what they held. What the commit takes away or replaces is mostly left out. */
export async function unpack(
  transaction: Writing,
  commit: Commit,
  [runs, packs]: Touched,
  store: (held: Partial<Commit>) => Promise<void>,
): Promise<void> {
  const take = <T>(name: string, key: IDBValidKey): Promise<T> => {
    const held = wrap(source(transaction, name).get(key) as IDBRequest<T>)
    source(transaction, name).delete(key)
    return held
  }
  const discarded = new Set(commit.discard.map(({ space, index }) => space + index))
  for (const key of runs) {
    const run = await take<Run>('runs', key)
    await store({
      append: run.ids.map((_, at) => entryIn(run, at)).filter(({ space, index }) => !discarded.has(space + index)),
    })
  }
  const [searched, emptied] = [new Set(commit.search.map(({ hash }) => hash)), emptiedBy(commit)]
  for (const key of packs) {
    const pack = await take<Pack>('packs', key)
    const put = emptied.includes(pack.table) ? [] : pack.ids.map((_, at) => rowIn(pack, at))
    await store({
      documents: [{ table: { name: pack.table, indexes: [] }, put, remove: [] }],
      search: pack.search.filter(({ hash }) => !searched.has(hash)),
    })
  }
}
