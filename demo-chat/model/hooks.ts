// Hooks that the views share.

import { useEffect, useState, useSyncExternalStore, type DependencyList } from 'react'
import type { DocumentStore } from 'varve'
import { useVarve } from 'varve/react'
import { messageOf } from './format.js'

/** The store, and the uid of whoever is signed in. */
export function useMe(): { store: DocumentStore; uid: Uint8Array } {
  const { store, uid } = useVarve()
  return { store, uid: uid as Uint8Array }
}

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify)
  return () => removeEventListener('hashchange', notify)
}

/** The parts of the address after `#/`. */
export function useRoute(): string[] {
  return useSyncExternalStore(onHashChange, () => location.hash)
    .slice(2)
    .split('/')
}

/** Reads again when `deps` change, and shows the last result meanwhile. */
export function useRead<T>(read: () => Promise<T>, deps: DependencyList): { data?: T; problem?: string } {
  const [state, setState] = useState<{ data?: T; problem?: string }>({})
  useEffect(() => {
    let active = true
    read().then(
      (data) => active && setState({ data }),
      (error: unknown) => active && setState({ problem: messageOf(error) }),
    )
    return () => void (active = false)
  }, deps)
  return state
}

export interface Action {
  busy: boolean
  /** Why the last run failed. */
  problem: string | undefined
  run(work: () => Promise<unknown>): void
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false, problem: undefined })
  const run = (work: () => Promise<unknown>): void => {
    setState({ busy: true, problem: undefined })
    work().then(
      () => setState({ busy: false, problem: undefined }),
      (error: unknown) => setState({ busy: false, problem: messageOf(error) }),
    )
  }
  return { ...state, run }
}
