// A value that follows the store: subscribes while a component is mounted, and starts afresh when its arguments change.

import { useMemo, useSyncExternalStore } from 'react'
import { toHex } from '../../../crypto/bytes.js'
import { VarveError } from '../../../core/errors.js'
import { reuse } from './reuse.js'

/** `data` is `undefined` until the first result, after an error, and when the hook was given nothing to read. */
export interface Live<T> {
  data: T | undefined
  error: Error | undefined
  loading: boolean
}

/** Starts to report values, and gives the function that stops it. */
export type Feed<T> = (show: (data: T) => void, fail: (error: unknown) => void) => () => void

const [FIRST_RETRY_MS, LAST_RETRY_MS] = [500, 10_000]

const LOADING = { data: undefined, error: undefined, loading: true }
const IDLE = { data: undefined, error: undefined, loading: false }

/**
 * @param args Compared by value, so that a query written inline does not subscribe again at each render.
 * @param limit When only this changes, the rows that were read stay until the new ones come.
 */
export function useLive<T>(
  owner: object,
  args: unknown[],
  feed: Feed<T> | false | null | undefined,
  limit?: number,
): Live<T> {
  // The state belongs to the arguments: no render can pair new arguments with an old result.
  const last = useMemo((): { data?: T } => ({}), [owner, fingerprint(args), !feed])
  const source = useMemo(() => sourceOf(feed || undefined, last, limit), [last, limit])
  return useSyncExternalStore(source.subscribe, source.read, feed ? () => LOADING : () => IDLE)
}

/** As `useLive`, for a page of rows. */
export function usePage<T>(
  owner: object,
  subject: unknown,
  options: { limit?: number } | null,
  feed: Feed<T> | false | null,
): Live<T> {
  return useLive(owner, [subject, Object.assign({ limit: 0 }, options, { limit: 0 })], feed, options?.limit)
}

function sourceOf<T>(
  feed: Feed<T> | undefined,
  last: { data?: T },
  limit: number | undefined,
): { subscribe(notify: () => void): () => void; read(): Live<T> } {
  const kept = Array.isArray(last.data) && last.data.length > limit! ? (last.data.slice(0, limit) as T) : last.data
  let state: Live<T> = !feed ? IDLE : kept === undefined ? LOADING : { ...LOADING, data: kept }
  return {
    read: () => state,
    subscribe(notify) {
      let active = true
      const set = (data: T | undefined, error?: Error): void => {
        if (!active || (data === state.data && error === state.error && !state.loading)) return
        state = { data, error, loading: false }
        last.data = data
        notify()
      }
      const fail = (error: unknown): void => set(undefined, error instanceof Error ? error : new Error(String(error)))
      const stop = feed && persisting(feed, (data) => set(reuse(state.data, data)), fail)
      return () => {
        active = false
        stop?.()
      }
    },
  }
}

export const hasCode = (error: unknown, code: string): boolean => error instanceof VarveError && error.code === code

/** Runs a feed, and starts it again for as long as code that it needs cannot be fetched: no news tells when that can. */
function persisting<T>(feed: Feed<T>, show: (data: T) => void, fail: (error: unknown) => void): () => void {
  let stop: (() => void) | undefined
  function start(wait: number): void {
    let active = true
    let retry: ReturnType<typeof setTimeout> | undefined
    let stopFeed: (() => void) | undefined
    const end = (stop = () => {
      active = false
      clearTimeout(retry)
      stopFeed?.()
    })
    const failed = (error: unknown): void => {
      if (!active) return
      if (hasCode(error, 'UNREACHABLE'))
        retry ??= setTimeout(() => (end(), start(Math.min(2 * wait, LAST_RETRY_MS))), wait)
      fail(error)
    }
    try {
      stopFeed = feed((data) => void (active && show(data)), failed)
    } catch (error) {
      failed(error)
    }
  }
  start(FIRST_RETRY_MS)
  return () => stop?.()
}

/** Text that two values share exactly when they are equal. */
export function fingerprint(args: unknown[]): string {
  return JSON.stringify(args, function (this: Record<string, unknown>, key: string, json: unknown) {
    const value = this[key]
    if (value instanceof Uint8Array) return `bytes:${toHex(value)}`
    if (value instanceof Date) return `date:${value.getTime()}`
    return typeof value === 'object' ? json : `${typeof value}:${String(value)}`
  })
}
