// The others at a document, for as long as a component is mounted.

import { useEffect, useMemo } from 'react'
import type { Present } from '../../../sync/presence/handle.js'
import type { App } from '../../app/open.js'
import type { Optional } from './hooks.js'
import { fingerprint, useLive, type Feed, type Live } from './live.js'

export function useCompany<V>(app: App, hash: Optional<string>, value: Optional<V>): Live<Present<V, string>[]> {
  const handle = useMemo((): { set?: (value: V | null) => void } => ({}), [app, hash])
  const feed: Feed<Present<V, string>[]> = (show, fail) => {
    const presence = app.presence<V>(hash!)
    let others: Present<V, string>[] = []
    let isRefused = false
    presence.watch((present) => ((others = present), isRefused || show(others)))
    handle.set = (own) => {
      try {
        presence.set(own)
        isRefused = false
        show(others)
      } catch (error) {
        isRefused = true
        fail(error)
      }
    }
    return presence.stop
  }
  const live = useLive(handle, [], hash != null && feed)
  // After the effect that subscribes, which has made the handle.
  useEffect(() => handle.set?.(value ?? null), [handle, fingerprint([value])])
  return live
}
