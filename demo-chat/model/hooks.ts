// Hooks that the views share.

import { useEffect, useState, useSyncExternalStore, type DependencyList } from 'react'
import { messageOf } from './format.js'

function listeningTo(event: string): (notify: () => void) => () => void {
  return (notify) => {
    addEventListener(event, notify)
    return () => removeEventListener(event, notify)
  }
}

const [onHashChange, onVisibilityChange] = [listeningTo('hashchange'), listeningTo('visibilitychange')]

/** The parts of the address after `#/`. */
export function useRoute(): string[] {
  return useSyncExternalStore(onHashChange, () => location.hash)
    .slice(2)
    .split('/')
}

export function useIsVisible(): boolean {
  return useSyncExternalStore(onVisibilityChange, () => !document.hidden)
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

/** The last value that was not `undefined`, so that nothing blinks while the next is read. */
export function useLast<T>(value: T | undefined): T | undefined {
  const [last, setLast] = useState(value)
  if (value !== undefined && value !== last) setLast(value)
  return value ?? last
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
