// The hooks of `varve/app`, typed by an app's schemas.

import { createContext, useContext, type ReactNode } from 'react'
import { VarveError } from '../../../core/errors.js'
import type { FileProgress } from '../../../core/fronts/files/options.js'
import type { Page, Paging } from '../../../core/records/history/time-machine.js'
import type { ValueCount } from '../../../core/views/query/count.js'
import type { Present } from '../../../sync/presence/handle.js'
import type { AppFile } from '../../app/files.js'
import type { AppHistoryEvent } from '../../app/history.js'
import type { App } from '../../app/open.js'
import type {
  ActionOn,
  AppQuery,
  Content,
  CountedAt,
  Doc,
  Hash,
  QueryPath,
  Schemas,
  TypeName,
} from '../../app/types.js'
import type { Me } from '../../app/user.js'
import { isAbout, type Interest } from '../news.js'
import type { TextOptions } from '../text/options.js'
import { providerOf, type AppProviderProps, type Session } from './app-provider.js'
import { useInput, type BoundField } from './field.js'
import { useFileOf, type LiveFile } from './file.js'
import { useSyncStatus, type Optional, type SyncStatus } from './hooks.js'
import { useLive, usePage, type Feed, type Live } from './live.js'
import { useCompany } from './presence.js'
import { rereading, untilFound } from './rereading.js'

type Counted<S extends Schemas, T> = Pick<AppQuery<S, T>, 'where' | 'deleted'>

/** The dotted paths of strings that lie in no list, and are no enums. */
type TextPath<C> = string extends keyof C
  ? string
  : { [K in Exclude<keyof C & string, 'write' | 'share'>]: TextsAt<NonNullable<C[K]>, K> }[Exclude<
      keyof C & string,
      'write' | 'share'
    >]

type TextsAt<V, K extends string> = string extends V
  ? K
  : V extends Record<string, unknown>
    ? `${K}.${TextPath<V>}`
    : never

/** With `null` for its hash, query or text, a hook reads nothing. */
interface Signatures<S extends Schemas> {
  /** Gives the hooks below it an app. It opens and closes nothing, so strict mode's second mount does no harm. */
  AppProvider: (props: AppProviderProps<S>) => ReactNode
  /** The app, for writes. */
  useApp: () => App<S>
  /** Who is signed in. */
  useMe: () => Me | null
  /** The name that a user has given themselves; `null` until their identity has come. */
  useName: (uid: Optional<string>) => Live<string | null>
  /** `data` is `null` if there is no such document, or it is deleted or locked. */
  useDocument: <T extends TypeName<S> = TypeName<S>>(hash: Optional<Hash<T>>) => Live<Doc<S, T> | null>
  /** A row that did not change is the same object. When only `limit` changes, the rows stay while it loads. */
  useQuery: <T extends TypeName<S>>(type: T, query?: AppQuery<S, T> | null) => Live<Doc<S, T>[]>
  useCount: <T extends TypeName<S>>(type: T, query?: Counted<S, T> | null) => Live<number>
  /** How many documents have each value at a path. */
  useCountBy: <T extends TypeName<S>, P extends QueryPath<S, T>>(
    type: T,
    path: P,
    query?: Counted<S, T> | null,
  ) => Live<ValueCount<CountedAt<S, T, P>>[]>
  /** The hashes that `app.find` gives. */
  useSearch: (text: Optional<string>, section?: string) => Live<string[]>
  useHistory: <T extends TypeName<S> = TypeName<S>>(
    hash: Optional<Hash<T>>,
    options?: Paging & { void?: boolean },
  ) => Live<Page<AppHistoryEvent<Content<S, T>>>>
  /** Whether this user may edit a field, `'$delete'` the document, or `{ $create: type }` a child of it. */
  useCan: <T extends TypeName<S> = TypeName<S>>(
    hash: Optional<Hash<T>>,
    action: NoInfer<ActionOn<S, T>>,
  ) => Live<boolean>
  /** How much of this device's work no relay has acknowledged. */
  useUnsaved: () => Live<number>
  /** Whether a change is saved; or, for a document's hash, all that this device has written to it. */
  useSaved: (hash: Optional<string>) => Live<boolean>
  useSyncStatus: () => SyncStatus
  /** Binds an input to a `text` or a `string`: `<input {...useField(hash, 'title').props} />`. */
  useField: <T extends TypeName<S> = TypeName<S>>(
    hash: Optional<Hash<T>>,
    path: NoInfer<TextPath<Content<S, T>>>,
    options?: TextOptions,
  ) => BoundField
  /** Fetches what a `file` field holds, and gives it a URL for as long as the component is mounted. */
  useFile: (file: Optional<AppFile>, options?: { wait?: boolean }) => LiveFile
  /** How far this device has come in sending a file to a relay, while it does. */
  useUpload: (file: Optional<AppFile>) => FileProgress | undefined
  /** The others who are at a document. It shows them `value`, if there is one, while the component is mounted. */
  usePresence: <V = unknown>(hash: Optional<string>, value?: V | null) => Live<Present<V, string>[]>
}

/** The intersection makes TypeScript keep this name, so that an app which exports a hook can emit its declaration. */
export type AppHook<S extends Schemas, Name extends keyof Signatures<S>> = Signatures<S>[Name] & {
  readonly name: string
}

export type AppHooks<S extends Schemas> = { [Name in keyof Signatures<S>]: AppHook<S, Name> }

/**
 * Makes a provider and its hooks. Call it once, outside any component.
 *
 * @example
 * export const { AppProvider, useApp, useQuery } = createHooks<typeof schemas>()
 */
export function createHooks<S extends Schemas = Schemas>(): AppHooks<S> {
  const context = createContext<Session | undefined>(undefined)

  function useSession(): Session {
    const session = useContext(context)
    if (session) return session
    throw new VarveError('NO_PROVIDER', 'these hooks need the <AppProvider app={app}> of their createHooks above them')
  }
  const useApp = (): App => useSession().app

  /** A read that is made again after each change of interest, and afresh for each user. */
  function useRead<T>(args: unknown[], read: false | null | ((app: App) => Promise<T>), interest: Interest): Live<T> {
    const { app, me } = useSession()
    return useLive(app, [me?.uid, args], read && rereading(app.store, () => read(app), interest))
  }

  const hooks: Signatures<Schemas> = {
    AppProvider: providerOf(context),
    useApp,
    useMe: () => useSession().me,
    useName: (uid) =>
      useRead([uid], uid != null && (async (app) => (await app.store.get(uid))?.name ?? null), isAbout(uid!)),
    useDocument: (hash) => useRead([hash], hash != null && ((app) => app.get(hash)), isAbout(hash!)),
    useQuery(type, query = {}) {
      const app = useApp()
      return usePage(app, type, query, query && ((show, fail) => app.watch(type, query, show, fail)))
    },
    useCount(type, query = {}) {
      const app = useApp()
      return useLive(app, [type, query], query && ((show, fail) => app.watchCount(type, query, show, fail)))
    },
    useCountBy: (type, path, query = {}) =>
      useRead([type, path, query], query && ((app) => app.countBy(type, path, query)), (event) => event.type === type),
    useSearch: (text, section) =>
      useRead([text, section], text != null && ((app) => app.find(text, section)), () => true),
    useHistory(hash, options = {}) {
      const app = useApp()
      const feed = hash != null && rereading(app.store, () => app.history(hash, options), isAbout(hash))
      return usePage(app, hash, options, feed)
    },
    useCan: (hash, action) =>
      useRead([hash, action], hash != null && ((app) => app.can(hash, action)), { rulesOf: hash! }),
    useUnsaved() {
      const app = useApp()
      // The event tells of no failure. An Electron renderer has only that, and waits for no code.
      return useLive(app, [], (show, fail) => app.store.watchUnsaved?.(show, fail) ?? app.on('unsaved', show))
    },
    useSaved(hash) {
      const app = useApp()
      const feed: Feed<boolean> = (show, fail) => app.watchEditsSaved(hash!, show, fail)
      return useLive(app, [hash], hash != null && untilFound(app.store, feed))
    },
    useSyncStatus,
    useFile: (file, options) => useFileOf(useApp(), file, options),
    useUpload(file) {
      const app = useApp()
      const feed: Feed<FileProgress | undefined> = (show) =>
        app.on('upload', ({ id, done, total }) => id === file!.id && show(done < total ? { done, total } : undefined))
      return useLive(app, [file?.id], file && feed).data
    },
    useField: (hash, path, options) => useInput(useApp(), hash, path, options),
    usePresence: (hash, value) => useCompany(useApp(), hash, value),
  }
  return hooks as unknown as AppHooks<S>
}
