// Many keys, or a range of them, in as few requests as the browser allows.

import { unwrap, wrap } from 'idb'
import type { Id } from '../../../crypto/bytes.js'
import type { Reading, Writing } from './connection.js'

export type Source = IDBObjectStore | IDBIndex

/** How many requests are made before the page gets a turn. */
export const SLICE = 200
const MAX_COUNT = 2 ** 32 - 1

/** An object store or an index of it, without the promise that `idb` makes for every request. */
export function source(transaction: Reading | Writing, store: string): IDBObjectStore
export function source(transaction: Reading | Writing, store: string, index: string): IDBIndex
export function source(transaction: Reading | Writing, store: string, index?: string): Source {
  const raw = (unwrap(transaction as never) as unknown as IDBTransaction).objectStore(store)
  return index ? raw.index(index) : raw
}

/** Requests finish in the order made, so only the last of each slice is waited for. */
export async function getEach<T>(
  from: Source,
  keys: readonly (IDBValidKey | IDBKeyRange)[],
  method: 'get' | 'getKey' = 'get',
): Promise<(T | undefined)[]> {
  const values: (T | undefined)[] = []
  for (let at = 0; at < keys.length; at += SLICE) {
    const requests = keys.slice(at, at + SLICE).map((key) => from[method](key) as IDBRequest<T | undefined>)
    await wrap(requests.at(-1)!)
    for (const request of requests) values.push(request.result)
  }
  return values
}

/** Primary keys, each once. An array is told from another by its text. */
export function distinct<K extends IDBValidKey>(keys: readonly (K | undefined)[]): K[] {
  return [...new Map(keys.flatMap((key) => (key === undefined ? [] : [[String(key), key] as const]))).values()]
}

export function getDistinct<T>(store: IDBObjectStore, keys: readonly (IDBValidKey | undefined)[]): Promise<T[]> {
  return getEach(store, distinct(keys)) as Promise<T[]>
}

/** The first `limit` values of a range, or the last; or only their primary keys. */
export async function scan<T>(
  from: Source,
  method: 'getAll' | 'getAllKeys',
  query: IDBKeyRange | undefined,
  limit = Infinity,
  reverse = false,
): Promise<T[]> {
  // To IndexedDB, no range means every key, and a count of 0 means no limit.
  if (!query || limit < 1) return []
  const count = Math.min(limit, MAX_COUNT)
  if (!reverse) return wrap(from[method](query, count) as IDBRequest<T[]>)
  // A direction came to both methods with `getAllRecords`.
  if ('getAllRecords' in from)
    return wrap(from[method]({ query, count, direction: 'prev' } as never) as IDBRequest<T[]>)
  const found: T[] = []
  const request = from[method === 'getAll' ? 'openCursor' : 'openKeyCursor'](query, 'prev')
  return new Promise((resolve, reject) => {
    request.onerror = () => reject(request.error!)
    request.onsuccess = () => {
      const cursor = request.result as IDBCursorWithValue | null
      if (cursor && found.push((method === 'getAll' ? cursor.value : cursor.primaryKey) as T) < count) cursor.continue()
      else resolve(found)
    }
  })
}

/** Up to this many, ids are looked for in both places at once, which spares a wait. */
const FEW = 4

/** Gives each id's value from `finding`, or else what `open` gives from the run or pack in `store` that has the id. */
export async function orWithin<T, Holder extends { ids: Id[] }>(
  store: IDBObjectStore,
  ids: readonly Id[],
  finding: Promise<(T | undefined)[]>,
  open: (holder: Holder, at: number) => T | undefined,
): Promise<(T | undefined)[]> {
  const sought = ids.length > FEW ? await finding.then((found) => ids.filter((_, at) => !found[at])) : ids
  const [alone, keys] = await Promise.all([finding, getEach<IDBValidKey>(store.index('ids'), sought, 'getKey')])
  const holders = new Map<Id, Holder>()
  for (const holder of await getDistinct<Holder>(store, keys)) for (const id of holder.ids) holders.set(id, holder)
  return ids.map((id, at) => {
    const holder = holders.get(id)
    return alone[at] ?? (holder && open(holder, holder.ids.indexOf(id)))
  })
}
