// Reading documents, once or live.

import { toHex } from '../../crypto/bytes.js'
import { messageOf } from '../../core/errors.js'
import type { Action } from '../../core/fronts/store/editing.js'
import { watch } from '../../core/fronts/store/watch.js'
import { isPlainObject } from '../../core/values/normalize.js'
import type { Fields } from '../../core/values/value.js'
import type { ValueCount } from '../../core/views/query/count.js'
import type { Query } from '../../core/views/query/query.js'
import { shown, type Context, type Kind } from './context.js'
import { guarded } from './guarded.js'
import { idsToBytes, idsToHex, marksAt } from './ids.js'
import type { ActionOn, AppQuery, CountedAt, Doc, Hash, QueryPath, Schemas, TypeName } from './types.js'

type Counted<S extends Schemas, T> = Pick<AppQuery<S, T>, 'where' | 'deleted'>
type OnError = (error: unknown) => void

export interface Reading<S extends Schemas> {
  /** The document, or `null` if there is none, or it is deleted or locked. */
  get<T extends TypeName<S> = TypeName<S>>(hash: Hash<T>): Promise<Doc<S, T> | null>
  query<T extends TypeName<S>>(type: T, query?: AppQuery<S, T>): Promise<Doc<S, T>[]>
  count<T extends TypeName<S>>(type: T, query?: Counted<S, T>): Promise<number>
  /** How many documents have each value at a path, in the order of the values. */
  countBy<T extends TypeName<S>, P extends QueryPath<S, T>>(
    type: T,
    path: P,
    query?: Counted<S, T>,
  ): Promise<ValueCount<CountedAt<S, T, P>>[]>
  /** Calls `listener` with a query's result now, and whenever it changes. Gives the function that stops it. */
  watch<T extends TypeName<S>>(
    type: T,
    query: AppQuery<S, T>,
    listener: (docs: Doc<S, T>[]) => unknown,
    onError?: OnError,
  ): () => void
  /** As `watch`, for the number of documents that match. */
  watchCount<T extends TypeName<S>>(
    type: T,
    query: Counted<S, T>,
    listener: (count: number) => unknown,
    onError?: OnError,
  ): () => void
  /** The hashes of the documents whose `search` keywords have a word that starts with each word of `text`. */
  find(text: string, section?: string): Promise<string[]>
  /** Whether this user may edit a field, `'$delete'` or `'$erase'` the document, or `{ $create: type }` a child of it. */
  can<T extends TypeName<S> = TypeName<S>>(hash: Hash<T>, action: NoInfer<ActionOn<S, T>>): Promise<boolean>
}

export function reading(context: Context): Record<keyof Reading<Schemas>, unknown> {
  const { store, user, network } = context
  const asked = (type: string, query: Query = {}): Query => {
    const { marks } = context.declared(type)
    return isPlainObject(query) ? { ...query, where: idsToBytes(query.where as Query['where'], marks) } : query
  }
  const all = async (docs: Fields[], kind: Kind): Promise<Fields[]> =>
    (await store.versioned(docs as (Fields & { hash: Uint8Array })[])).map((doc) => shown(doc, kind))
  const run = (type: string, query: Query): Promise<Fields[]> =>
    network.afterRead(store.query<Fields>(type, query).then((docs) => all(docs, context.kind(type))))
  const get = async (hash: string): Promise<Fields | null | undefined> => {
    const doc = await store.get<Fields>(hash)
    return doc && (await all([doc], await context.kindAt(hash)))[0]
  }
  return {
    get: (hash: string) => network.afterRead(get(hash)),
    query: async (type: string, query?: Query) => run(type, asked(type, query)),
    count: async (type: string, query?: Query) => network.afterRead(store.count(type, asked(type, query))),
    async countBy(type: string, path: string, query?: Query) {
      const counts = await store.countBy(type, path, asked(type, query))
      return idsToHex(counts, { value: marksAt(context.kind(type).marks, path) })
    },
    watch(type: string, given: Query, listener: (docs: Fields[]) => unknown, onError?: OnError) {
      const { engine } = store.internals
      const query = asked(type, given)
      const warn: OnError = (error) => engine.warn({ code: 'WATCH_FAILED', message: messageOf(error), type })
      return watch(engine, type, {
        run: () => run(type, query),
        onResult: guarded(store, 'watch', listener),
        onError: guarded(store, 'watch', onError ?? warn),
      })
    },
    watchCount: (type: string, query: Query, listener: (count: number) => unknown, onError?: OnError) =>
      store.watchCount(type, asked(type, query), listener, onError),
    find: async (text: string, section?: string) => (await store.find(text, section)).map((hash) => toHex(hash)),
    can: async (hash: string, action: Action) => user.me !== null && store.can(user.uid, hash, action),
  }
}
