// A value that follows the store: subscribes while a component is mounted, and starts afresh when its arguments change.

import { useMemo, useSyncExternalStore } from 'react'
import { toHex } from '../../../crypto/bytes.js'
import type { ChangeEvent } from '../../../core/fronts/store/events.js'
import { equalValues } from '../../../core/values/equal.js'
import type { Value } from '../../../core/values/value.js'
import type { LiveStore } from './context.js'

/** `data` is `undefined` while loading, after an error, and when the hook was given nothing to read. */
export interface Live<T> {
  data: T | undefined
  error: Error | undefined
  loading: boolean
}

/** Starts to report values, and gives the function that stops it. */
export type Feed<T> = (show: (data: T) => void, fail: (error: unknown) => void) => () => void

const LOADING = { data: undefined, error: undefined, loading: true }
const IDLE = { data: undefined, error: undefined, loading: false }

/** `args` are compared by value, so that a query written inline does not subscribe again at each render. */
export function useLive<T>(store: LiveStore, args: unknown[], feed: Feed<T> | undefined): Live<T> {
  // The state belongs to the arguments: no render can pair new arguments with an old result.
  const source = useMemo(() => sourceOf(feed), [store, fingerprint(args)])
  return useSyncExternalStore(source.subscribe, source.read, source.read)
}

function sourceOf<T>(feed: Feed<T> | undefined): { subscribe(notify: () => void): () => void; read(): Live<T> } {
  let state: Live<T> = feed ? LOADING : IDLE
  return {
    read: () => state,
    subscribe(notify) {
      let active = true
      const set = (data: T | undefined, error?: Error): void => {
        if (!active) return
        state = { data, error, loading: false }
        notify()
      }
      const stop = feed?.(
        (data) => void (equalValues(state.data as Value, data as Value) || set(data)),
        (error) => set(undefined, error instanceof Error ? error : new Error(String(error))),
      )
      return () => {
        active = false
        stop?.()
      }
    },
  }
}

/** Reads now, and again after each change that `matters`. One read runs at a time, and answers a whole burst. */
export function rereading<T>(
  store: LiveStore,
  read: () => Promise<T>,
  matters: (event: ChangeEvent) => boolean,
): Feed<T> {
  return (show, fail) => {
    let stale = false
    let running = false
    async function refresh(): Promise<void> {
      stale = true
      if (running) return
      running = true
      // The events of one commit come in one go.
      await Promise.resolve()
      while (stale) {
        stale = false
        await read().then(show, fail)
      }
      running = false
    }
    const stops = [
      store.on('change', (event) => void (matters(event) && refresh())),
      store.on('void', (event) => void (matters({ ...event, operation: 'VOID', local: false }) && refresh())),
      store.on('warning', ({ code }) => void (code === 'NEWS_LOST' && refresh())),
    ]
    void refresh()
    return () => {
      stale = false
      for (const stop of stops) stop()
    }
  }
}

function fingerprint(args: unknown[]): string {
  return JSON.stringify(args, function (this: Record<string, unknown>, key: string, json: unknown) {
    const value = this[key]
    if (value instanceof Uint8Array) return `bytes:${toHex(value)}`
    if (value instanceof Date) return `date:${value.getTime()}`
    return typeof value === 'object' ? json : `${typeof value}:${String(value)}`
  })
}
