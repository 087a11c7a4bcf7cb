// `store.type(schema)`: a store's calls, bound to one type and typed by its schema.

import type { Bytes } from '../../../crypto/bytes.js'
import type { WriteResult } from '../../errors.js'
import type { HistoryEvent } from '../../records/history/events.js'
import type { ReplayOptions } from '../../records/history/replay.js'
import type { Difference, Page, Paging } from '../../records/history/time-machine.js'
import type { InferContent, InferDocument, InferInput, InferQuery, InferUpdate } from '../../schema/infer.js'
import type { DocumentTypeSchema } from '../../schema/types.js'
import type { IdInput } from '../../values/ids.js'
import type { When } from '../../values/moment.js'
import type { ValueCount } from '../../views/query/count.js'
import type { EditFilter } from './documents.js'
import type { Action, EditOptions } from './editing.js'
import type { EraseOptions } from './erasing.js'
import type { RestoreOptions } from './restoring.js'

type Counted<S extends DocumentTypeSchema> = Pick<InferQuery<S>, 'where' | 'deleted'>

/** Each call is the store's own, but that a document of another type is never written, found or given as this one. */
export interface TypedStore<S extends DocumentTypeSchema = DocumentTypeSchema> {
  add(document: InferInput<S>): Promise<WriteResult<Bytes>>
  addMany(documents: readonly InferInput<S>[]): Promise<WriteResult<Bytes[]>>
  edit(uid: IdInput, filter: EditFilter, update: InferUpdate<S>, options?: EditOptions): Promise<WriteResult<Bytes>>
  save(uid: IdInput, hash: IdInput, content: InferContent<S>, options?: EditOptions): Promise<WriteResult<Bytes>>
  get(hash: IdInput): Promise<InferDocument<S> | null>
  query(query?: InferQuery<S>): Promise<InferDocument<S>[]>
  count(query?: Counted<S>): Promise<number>
  countBy(path: keyof NonNullable<InferQuery<S>['orderBy']> & string, query?: Counted<S>): Promise<ValueCount[]>
  watchCount(query: Counted<S>, listener: (count: number) => unknown, onError?: (error: unknown) => void): () => void
  watch(
    query: InferQuery<S>,
    listener: (docs: InferDocument<S>[]) => unknown,
    onError?: (error: unknown) => void,
  ): () => void
  find(text: string, section?: string): Promise<Bytes[]>
  can(uid: IdInput, hash: IdInput, action: Action): Promise<boolean>
  history(hash: IdInput, options?: Paging & { void?: boolean }): Promise<Page<HistoryEvent>>
  at(hash: IdInput, when: When): Promise<(InferDocument<S> & { version: number }) | null>
  diff(hash: IdInput, range?: { from?: When; to?: When }): Promise<Difference>
  restore(uid: IdInput, hash: IdInput, options: RestoreOptions): Promise<WriteResult<Bytes>>
  erase(uid: IdInput, hash: IdInput, options?: EraseOptions): Promise<WriteResult<Bytes>>
  replay(hash: IdInput, options?: ReplayOptions): AsyncGenerator<HistoryEvent>
}

type Calls = Record<keyof TypedStore, (...parameters: never[]) => unknown>

/** `typeOf` gives the type of the document with a hash, if there is one. */
export function bindType<S extends DocumentTypeSchema>(
  store: Calls,
  type: string,
  typeOf: (hash: unknown) => Promise<string | undefined>,
): TypedStore<S> {
  const call = (name: keyof Calls, ...parameters: unknown[]): unknown => store[name](...(parameters as never[]))
  const withType =
    (name: keyof Calls) =>
    (...parameters: unknown[]) =>
      call(name, type, ...parameters)
  const isOther = async (hash: unknown): Promise<boolean> => ((await typeOf(hash)) ?? type) !== type
  const wrongType = { code: 'WRONG_TYPE', message: `the document is not a ${JSON.stringify(type)}`, field: 'hash' }
  const write =
    (name: keyof Calls) =>
    async (...parameters: unknown[]) => {
      const hash = name === 'edit' ? (parameters[1] as Partial<EditFilter> | undefined)?.hash : parameters[1]
      return (await isOther(hash)) ? [[wrongType], null] : call(name, ...parameters)
    }
  const read =
    (name: keyof Calls) =>
    async (...parameters: unknown[]) =>
      (await isOther(parameters[0])) ? null : call(name, ...parameters)
  const plain =
    (name: keyof Calls) =>
    (...parameters: unknown[]) =>
      call(name, ...parameters)
  const bound: Calls = {
    add: withType('add'),
    addMany: withType('addMany'),
    query: withType('query'),
    count: withType('count'),
    countBy: withType('countBy'),
    watchCount: withType('watchCount'),
    watch: withType('watch'),
    edit: write('edit'),
    save: write('save'),
    restore: write('restore'),
    erase: write('erase'),
    get: read('get'),
    at: read('at'),
    can: plain('can'),
    history: plain('history'),
    diff: plain('diff'),
    replay: plain('replay'),
    async find(...parameters) {
      const hashes = (await call('find', ...parameters)) as Bytes[]
      const others = await Promise.all(hashes.map(isOther))
      return hashes.filter((_, i) => !others[i])
    },
  }
  return bound as unknown as TypedStore<S>
}
