// The provider of an app, which shows its children once that is open.

import { createElement, useEffect, useMemo, useState, useSyncExternalStore } from 'react'
import type { Context, ReactNode } from 'react'
import { VarveError } from '../../../core/errors.js'
import type { App } from '../../app/open.js'
import type { Schemas } from '../../app/types.js'
import type { Me } from '../../app/user.js'
import { recoverDrafts } from '../text/recovery.js'
import { VarveProvider } from './context.js'

export interface AppProviderProps<S extends Schemas = Schemas> {
  /** What `openApp` gives, awaited or not. On a server, `null`. */
  app: App<S> | Promise<App<S>> | null | undefined
  /** Shown until the app is open, and in a page that a server renders. */
  fallback?: ReactNode
  children?: ReactNode
}

export interface Session {
  app: App
  me: Me | null
}

/** A failure to open is thrown, for an error boundary. */
function useOpened(given: AppProviderProps['app']): App | undefined {
  const [settled, settle] = useState<{ given: unknown; app?: App; error?: unknown }>()
  useEffect(() => {
    if (!(given instanceof Promise)) return
    let active = true
    given.then(
      (app) => active && settle({ given, app }),
      (error: unknown) => active && settle({ given, error }),
    )
    return () => void (active = false)
  }, [given])
  const outcome = given instanceof Promise ? settled?.given === given && settled : { app: given }
  if (!outcome) return undefined
  if ('error' in outcome) throw outcome.error
  if (outcome.app == null || (typeof outcome.app.watchCount === 'function' && 'me' in outcome.app))
    return outcome.app ?? undefined
  throw new VarveError('INVALID_ARGUMENT', '<AppProvider> takes what openApp gives as "app"')
}

export function providerOf(context: Context<Session | undefined>): (props: AppProviderProps) => ReactNode {
  return function AppProvider({ app: given, fallback = null, children }) {
    const app = useOpened(given)
    useEffect(() => app && recoverDrafts(app), [app])
    const subscribe = useMemo(() => (notify: () => void) => app?.on('me', notify) ?? ((): void => {}), [app])
    // A server has none of the user's data, so its page, and the render that hydrates that, show the fallback.
    const me = useSyncExternalStore(
      subscribe,
      () => app?.me,
      () => undefined,
    )
    const value = useMemo(() => app && me !== undefined && { app, me }, [app, me])
    if (!value) return fallback
    const { store, peer } = value.app
    return createElement(
      context.Provider,
      { value },
      createElement(VarveProvider, { store, peer, uid: me?.uid }, children),
    )
  }
}
