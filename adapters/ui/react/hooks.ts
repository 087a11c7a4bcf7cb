// The hooks that read a store and a peer.

import { useMemo, useSyncExternalStore } from 'react'
import type { Doc } from '../../../core/fronts/store/documents.js'
import type { Action } from '../../../core/fronts/store/editing.js'
import type { HistoryEvent } from '../../../core/records/history/events.js'
import type { Page, Paging } from '../../../core/records/history/time-machine.js'
import type { IdInput } from '../../../core/values/ids.js'
import type { Value } from '../../../core/values/value.js'
import type { CountQuery, ValueCount } from '../../../core/views/query/count.js'
import type { Query } from '../../../core/views/query/query.js'
import { isAbout } from '../news.js'
import { useVarve, type LivePeer } from './context.js'
import { useLive, usePage, type Live } from './live.js'
import { rereading } from './rereading.js'

export type Optional<T> = T | null | undefined

/** A document, kept current. `data` is `null` if there is none or it is deleted. */
export function useDocument<T = Doc>(hash: Optional<IdInput>): Live<T | null> {
  const { store } = useVarve()
  return useLive(store, [hash], hash == null ? undefined : rereading(store, () => store.get<T>(hash), isAbout(hash)))
}

/** A query's documents, kept current. With `null` for the query, it reads nothing. */
export function useQuery<T = Doc>(type: string, query: Query | null = {}): Live<T[]> {
  const { store } = useVarve()
  return usePage<T[]>(store, type, query, query && ((show, fail) => store.watch<T>(type, query, show, fail)))
}

/** How many documents match, kept current. With `null` for the query, it reads nothing. */
export function useCount(type: string, query: CountQuery | null = {}): Live<number> {
  const { store } = useVarve()
  return useLive(store, [type, query], query ? (show, fail) => store.watchCount(type, query, show, fail) : undefined)
}

/** How many documents have each value at a path, kept current. */
export function useCountBy<V = Value>(
  type: string,
  path: string,
  query: CountQuery | null = {},
): Live<ValueCount<V>[]> {
  const { store } = useVarve()
  const feed =
    query &&
    rereading(
      store,
      () => store.countBy<V>(type, path, query),
      (event) => event.type === type,
    )
  return useLive(store, [type, path, query], feed)
}

/** A page of a document's history, kept current. */
export function useHistory(
  hash: Optional<IdInput>,
  options: Paging & { void?: boolean } = {},
): Live<Page<HistoryEvent>> {
  const { store } = useVarve()
  const feed = hash != null && rereading(store, () => store.history(hash, options), isAbout(hash))
  return usePage(store, hash, options, feed)
}

/** Whether a uid (the provider's, unless given) may do something to a document. `data` is `true` once it is known to. */
export function useCan(hash: Optional<IdInput>, action: Action, uid?: Optional<IdInput>): Live<boolean> {
  const { store, uid: provided } = useVarve()
  const who = uid === undefined ? provided : uid
  const feed = hash != null && who != null && rereading(store, () => store.can(who, hash, action), { rulesOf: hash })
  return useLive(store, [hash, action, who], feed)
}

export interface SyncStatus {
  /** At least one connection is up. */
  online: boolean
  /** As `peer.status()` gives them. */
  connections: ReturnType<LivePeer['status']>
}

const OFFLINE: SyncStatus = { online: false, connections: [] }

/** The connections of the provider's peer, kept current. */
export function useSyncStatus(): SyncStatus {
  const { peer } = useVarve()
  const source = useMemo(() => {
    const current = (): SyncStatus => {
      const connections = peer?.status() ?? []
      return { online: connections.some(({ state }) => state === 'connected' || state === 'syncing'), connections }
    }
    let status = current()
    return {
      read: () => status,
      subscribe(notify: () => void) {
        const update = (): void => {
          status = current()
          notify()
        }
        const stops = [peer?.on('status', update), peer?.on('progress', update)]
        update()
        return () => stops.forEach((stop) => stop?.())
      },
    }
  }, [peer])
  return useSyncExternalStore(source.subscribe, source.read, () => OFFLINE)
}
