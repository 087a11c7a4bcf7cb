// The provider, and what the hooks ask of a store and a peer.

import { createContext, createElement, useContext, useMemo, type ReactElement, type ReactNode } from 'react'
import { VarveError } from '../../../core/errors.js'
import type { DocumentStore } from '../../../core/fronts/store/document-store.js'
import type { IdInput } from '../../../core/values/ids.js'
import type { Peer } from '../../../sync/peer.js'

/** A `DocumentStore`, or an Electron renderer's client. */
export type LiveStore = Pick<DocumentStore, 'get' | 'watch' | 'history' | 'can' | 'on'> &
  Partial<Pick<DocumentStore, 'watchCount' | 'countBy'>>

/** A peer, or the `peer` of an Electron renderer's client. */
export type LivePeer = Pick<Peer, 'status' | 'on'>

export interface VarveContext<S extends LiveStore = LiveStore> {
  store: S
  /** Whom `useCan` asks about. */
  uid?: IdInput | null
  /** What `useSyncStatus` shows. It may come later than the store. */
  peer?: LivePeer | null
}

const Context = createContext<VarveContext | undefined>(undefined)

/** Gives the hooks below it a store. It opens and closes nothing, so strict mode's second mount does no harm. */
export function VarveProvider({ store, uid, peer, children }: VarveContext & { children?: ReactNode }): ReactElement {
  const value = useMemo(() => ({ store, uid, peer }), [store, uid, peer])
  return createElement(Context.Provider, { value }, children)
}

/** What the nearest `VarveProvider` was given. */
export function useVarve<S extends LiveStore = DocumentStore>(): VarveContext<S> {
  const context = useContext(Context)
  if (context?.store) return context as VarveContext<S>
  throw new VarveError('NO_PROVIDER', "Varve's hooks need a <VarveProvider store={store}> above them")
}
