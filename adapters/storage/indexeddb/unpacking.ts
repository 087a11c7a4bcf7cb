// Takes apart the runs and packs that a commit would change, since only what is stored alone can be written to.

import { wrap } from 'idb'
import { droppedTables, type Commit } from '../../../core/ports/storage.js'
import type { Writing } from './connection.js'
import type { Pack, Run } from './layout.js'
import { runsAt } from './log.js'
import { distinct, getEach, scan, source } from './requests.js'

/** @param store Stores alone what they held. What the commit takes away or replaces is mostly left out. */
export async function unpack(
  transaction: Writing,
  commit: Commit,
  store: (held: Partial<Commit>) => Promise<void>,
): Promise<void> {
  const take = <T>(name: string, key: IDBValidKey): Promise<T> => {
    const held = wrap(source(transaction, name).get(key) as IDBRequest<T>)
    source(transaction, name).delete(key)
    return held
  }
  const fresh = new Set(commit.fresh)
  const places = [
    ...commit.append.filter(({ id }) => !fresh.has(id)),
    ...commit.placements,
    ...commit.evict,
    ...commit.discard,
  ]
  const discarded = new Set(commit.discard.map(({ space, index }) => space + index))
  for (const key of places.length > 0 ? distinct(await runsAt(transaction, places)) : []) {
    const { entries } = await take<Run>('runs', key)
    await store({ append: entries.filter(({ space, index }) => !discarded.has(space + index)) })
  }

  const searched = new Set(commit.search.map(({ hash }) => hash))
  const written = commit.documents.flatMap(({ put, remove }) => [...remove, ...put.map(({ hash }) => hash)])
  const hashes = [...new Set([...searched, ...written])].filter((hash) => !fresh.has(hash))
  const emptied = [...droppedTables(commit), ...commit.resetDocuments.map(({ name }) => name)]
  const keys = await Promise.all([
    hashes.length > 0 ? getEach<number>(source(transaction, 'packs', 'ids'), hashes, 'getKey') : [],
    ...emptied.map((name) => scan<number>(source(transaction, 'packs', 'table'), 'getAllKeys', IDBKeyRange.only(name))),
  ])
  for (const key of distinct(keys.flat())) {
    const { table: name, rows, search } = await take<Pack>('packs', key)
    await store({
      documents: emptied.includes(name) ? [] : [{ table: { name, indexes: [] }, put: rows, remove: [] }],
      search: search.filter(({ hash }) => !searched.has(hash)),
    })
  }
}
